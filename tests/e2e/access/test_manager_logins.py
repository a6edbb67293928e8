"""When a manager needs no login for the proxy's own pages, and when it still does."""
import pytest

from harness import NO_STORE, reply
from harness.helpers import Helper, basic

MANAGER, OTHER = "127.0.0.2", "127.0.0.3"
PAGES = ["/metrics", "/", "/stats.json", "/status.js", "/squid-internal-mgr/counters"]
SECRET = "{SHA}5en6G6MezRroT3XKqkdPOmY/BfQ="
ACLS = {"manager": {"src": MANAGER}, "localhost": {"src": "127.0.0.1"},
        "localnet": {"src": "127.0.0.0/24"}, "lab": {"src": MANAGER},
        "users": {"proxy_auth": "REQUIRED"}, "alice": {"proxy_auth": "alice"},
        "bob": {"proxy_auth": "bob"}, "staff": {"external": "groups"},
        "figures": {"urlpath_regex": "^/metrics"}, "itself": {"dstdomain": "proxy.test"},
        "social": {"dstdomain": "social.test"}, "PURGE": {"method": "PURGE"}}


def start(proxy, access):
    proxy.start(auth={"htpasswd": proxy.write("users", f"alice:{SECRET}\nbob:{SECRET}\n")},
                helpers=[{"name": "groups", "program": str(Helper(proxy, "groups")),
                          "format": "%LOGIN"}],
                acls=ACLS, access=access)


def test_with_the_manuals_rules_a_manager_sees_the_pages_and_nothing_else(proxy, origin):
    start(proxy, ["allow localhost", "deny !localnet", "deny !Safe_ports",
                  "deny CONNECT !SSL_ports", "deny to_localhost", "deny to_linklocal",
                  "allow users"])

    for host in proxy.authority, f"proxy.test:{proxy.port}":
        for path in PAGES:
            assert [proxy.get(path, f"Host: {host}", source=source).status
                    for source in (MANAGER, OTHER)] == [200, 407]
    assert proxy.get("/metrics", "Host: rebind.test", source=MANAGER).status == 403
    assert proxy.get(origin.url("/metrics"), source=MANAGER).status == 403
    assert origin.connections == 0


@pytest.mark.parametrize("access", [
    ["allow users"],
    ["deny !users", "allow localnet"],
    ["deny bob all", "deny social !alice", "deny PURGE !manager", "allow localnet users"],
], ids=", ".join)
def test_a_login_that_is_asked_of_everybody_is_waived(proxy, origin, access):
    start(proxy, access)

    assert proxy.get("/metrics", source=MANAGER).status == 200
    assert proxy.get("/metrics", basic("alice:wrong"), source=MANAGER).status == 407
    assert proxy.get(origin.serve("/metrics", reply("", NO_STORE)), source=MANAGER).status == 407


@pytest.mark.parametrize("access, with_login", [
    (["allow alice"], 200),
    (["allow staff"], 200),
    (["deny !alice", "allow all"], 200),
    (["allow manager users"], 200),
    (["deny manager !users", "allow all"], 200),
    (["deny figures !users", "allow all"], 200),
    (["deny !users figures", "allow all"], 200),
    (["allow !figures", "allow users"], 200),
    (["deny itself !users", "allow users"], 200),
    (["allow alice", "deny figures", "allow users"], 200),
    (["deny !users", "deny lab", "allow all"], 403),
    (["deny !users", "deny figures", "allow all"], 403),
], ids=str)
def test_rules_that_guard_the_pages_stay_in_force(proxy, access, with_login):
    start(proxy, access)

    assert proxy.get("/metrics", source=MANAGER).status == 407
    assert proxy.get("/metrics", basic("alice:secret"), source=MANAGER).status == with_login
