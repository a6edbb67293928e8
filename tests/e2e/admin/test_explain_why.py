"""explain for a user, with the list's entry, the server's fate and the times."""
import re

import pytest

from harness import FRESH, reply
from harness.helpers import Helper, basic
from harness.peers import NEVER


def timed(answer):
    return [key for key, time in answer["timings"].items() if time is not None]


@pytest.fixture
def logins(proxy):
    helper = Helper(proxy, "logins", {"ann\\ right": "OK group=staff", "*right": "OK"}, "echo ERR")
    helper.auth = {"basic": {"program": str(helper)}}
    return helper


def test_a_user_is_judged_without_a_password(origin, proxy, ctl, logins):
    url = origin.serve("/", reply("x", FRESH))
    groups = Helper(proxy, "groups", {"ann\\ staff": "OK"}, "echo ERR")
    proxy.start(auth={**logins.auth, "case_sensitive": False},
                helpers=[{"name": "groups", "format": "%LOGIN", "program": str(groups)}],
                acls={"bob": {"proxy_auth": "bob"}, "staff": {"external": ["groups", "staff"]}},
                access=["deny bob", "allow staff", "deny all"])

    for user, allowed, rule in [("Ann", True, "allow staff"), ("bob", False, "deny bob"),
                                ("eve smith", False, "deny all")]:
        answer = ctl.json("explain", url, "--user", user)
        access = answer["access"]
        assert (answer["user"], access["allowed"], access["rule"]) == (user, allowed, rule)
        assert access["doubt"] is None
    assert "from 127.0.0.1 as bob\n" in ctl.text("explain", url, "--user", "bob")
    assert groups.questions == ["ann staff", "eve%20smith staff"] and not logins.questions
    assert "needs a login" in ctl.text("explain", url)
    assert proxy.get(url, basic("ann:wrong")).status == 407


def test_a_user_is_known_inside_a_bumped_tunnel(https_origin, proxy, ctl, logins, bumping):
    proxy.start(auth=logins.auth, tls=bumping(), access=["deny bob secret all", "allow users"],
                acls={"bob": {"proxy_auth": "bob"}, "users": {"proxy_auth": "REQUIRED"},
                      "secret": {"urlpath_regex": "^/secret"}})
    url = https_origin.serve("/secret", reply("x"), host="origin.test")
    refused, allowed = (ctl.json("explain", url, "--user", user) for user in ("bob", "ann"))
    assert (refused["method"], refused["list"], refused["entry"]) == ("GET", "secret", "^/secret")
    assert allowed["access"]["allowed"] and allowed["entry"] is None
    assert timed(allowed) == ["dns_ms", "connect_ms", "tls_ms", "first_byte_ms"]


def test_the_groups_of_a_login_are_those_of_the_last_one(origin, proxy, ctl, logins):
    url = origin.serve("/", reply("x"))
    settings = dict(auth=logins.auth, acls={"staff": {"group": "staff"}},
                    access=["allow staff", "deny all"])
    proxy.start(**settings)
    assert "has not logged in" in ctl.text("explain", url, "--user", "ann")

    assert [proxy.get(url, basic(f"{user}:right")).status for user in ("ann", "bob")] == [200, 403]
    assert proxy.reload(**settings)

    for user, allowed in ("ann", True), ("bob", False):
        access = ctl.json("explain", url, "--user", user)["access"]
        assert (access["allowed"], access["doubt"]) == (allowed, None)


def test_explaining_uses_up_none_of_a_users_addresses(origin, proxy, ctl, logins):
    url = origin.serve("/", reply("x"))
    proxy.start(auth=logins.auth, acls={"many": {"max_user_ip": 1}},
                access=["deny many", "allow all"])
    assert ctl.json("explain", url, "--user", "ann", "--client", "127.0.0.2")["access"]["allowed"]
    assert proxy.get(url, basic("ann:right")).status == 200


def test_a_name_that_no_login_could_have_is_refused(origin, proxy, ctl):
    proxy.start()
    assert "control characters" in ctl.error("explain", origin.url(), "--user", "a\nb")
    assert "at most 256" in ctl.error("explain", origin.url(), "--user", "a" * 257)


def test_the_entry_that_refuses_is_named(proxy, ctl):
    names = proxy.write("names", ".ads.test\n")
    proxy.start(acls={"ads": {"dstdomain": [{"file": names}]}}, access=["deny ads", "allow all"])
    for url in "http://x.ads.test/", "https://x.ads.test/":
        text = ctl.text("explain", url)
        assert f"Entry:   .ads.test, in {names}\n" in text and "Error:" not in text


def test_a_tunnel_is_connected_and_timed_but_carries_nothing(server, proxy, ctl, dns):
    dns.add("site.test", "127.0.0.1")
    proxy.start()
    url = f"https://site.test:{server.port}/"
    assert "Server:  not tried\n" in ctl.text("explain", url, "--offline")
    assert server.connections == 0

    answer = ctl.json("explain", url)

    assert (answer["server_tried"], answer["error"]) == (server.authority, None)
    assert timed(answer) == ["dns_ms", "connect_ms"] and "tunnel" in answer["reason"]
    assert server.accept().read_some() == b""
    assert re.search(r"Times: +DNS [\d.]+ ms, connect [\d.]+ ms\n", ctl.text("explain", url))
    proxy.stop()
    assert proxy.log.lines() == []


@pytest.mark.parametrize("action", [None, "splice", "bump"])
def test_an_unreachable_site_is_not_just_allowed(proxy, ctl, closed_port, bumping, action):
    proxy.start(**{"tls": bumping(f"{action} all")} if action else {})
    for host, error, cause in [("none.test", "ERR_DNS_FAIL", "could not be resolved"),
                               ("origin.test", "ERR_CONNECT_FAIL", "Connection refused")]:
        url = f"https://{host}:{closed_port.number}/"
        answer = ctl.json("explain", url)
        assert answer["access"]["allowed"] and answer["error"] == error
        assert re.search(rf"Error: .*{cause}.* \({error}\)\n", ctl.text("explain", url))
    assert answer["server_tried"] == closed_port.authority


def test_a_tunnel_that_only_a_parent_may_open_says_that_it_was_not_tried(parent, proxy, ctl):
    proxy.start(peers=[parent.entry], routing=NEVER)
    assert "not tried, since only a peer" in ctl.text("explain", "https://site.test/")
    assert parent.connections == 0
