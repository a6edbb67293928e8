"""What the commands and reports say of ports, logins, classes and refusals, and what they cost."""
import fcntl
import re
import subprocess
import termios

from harness import FRESH, PATIENCE, Client, eventually, reply
from harness.proxy import DAEMON


def is_delivered(client):
    return not any(fcntl.ioctl(client.socket, termios.TIOCOUTQ, bytes(4)))


def test_pipelined_reports_take_turns_with_other_clients(proxy):
    proxy.start(workers=1)
    manager, other = proxy.connect(), proxy.connect()
    assert manager.get("/healthz").status == other.get("/healthz").status == 200

    with proxy.paused():
        manager.send(Client.format("HEAD", "/metrics") * 20)
        other.send(Client.format("GET", "/healthz"))
        eventually(lambda: is_delivered(manager) and is_delivered(other))

    proxy.log.wait_for(23)
    assert [entry.method for entry in proxy.log.entries()][-10:] == ["HEAD"] * 10


def test_status_names_each_port_once(proxy, ctl):
    proxy.start(listen=[proxy.authority, {"address": f"127.0.0.2:{proxy.port}",
                                          "proxy_protocol": True}],
                proxy_protocol_access=["allow localhost"])
    assert sorted(re.findall("Listening: +(.*)", ctl.text("status"))) == [
        proxy.authority, f"127.0.0.2:{proxy.port}, with the PROXY protocol"]


def test_explain_says_when_a_rule_needs_a_login(origin, proxy, ctl):
    proxy.write("users", "")
    proxy.start(auth={"htpasswd": "users"},
                acls={"users": {"proxy_auth": "REQUIRED"}, "admin": {"src": "127.0.0.1"}},
                access=["allow admin", "allow users"])

    assert ctl.json("explain", origin.url(), "--offline")["access"]["doubt"] is None
    doubt = ctl.json("explain", origin.url(), "--client", "127.0.0.2")["access"]["doubt"]
    assert (doubt["rule"], doubt["needs"]) == ("allow users", "a login")
    text = ctl.text("explain", origin.url(), "--client", "127.0.0.2")
    assert "needs a login" in text and "try --user" in text
    assert proxy.get(origin.url(), source="127.0.0.2").status == 407


def test_refused_requests_are_in_no_class(origin, proxy, ctl):
    proxy.start(acls={"images": {"urlpath_regex": "gif$"}, "ads": {"urlpath_regex": "^/ad"}},
                access=["deny ads", "allow all"], adaptor={"mode": "off"},
                classes=[{"name": "images", "when": "images"}, {"name": "other"}])
    origin.serve("*", reply("body", FRESH))
    assert [proxy.get(origin.url(path)).status for path in ("/ad", "/a.gif", "/b")] == [
        403, 200, 200]
    proxy.log.wait_for(3)

    assert [(row["requests"], row["target"]) for row in ctl.json("classes")] == [(1, None)] * 2


def test_a_bumped_tunnel_does_not_count_as_an_error(https_origin, proxy, proxy_ca, bumping):
    proxy.start(tls=bumping(), acls={"ads": {"urlpath_regex": "^/ad"}},
                access=["deny ads", "allow all"])
    url = https_origin.serve("/", reply("body"))
    client = proxy.connect().connect_tls(url, proxy_ca)
    assert [client.get(target).status for target in (url, url + "ad")] == [200, 403]
    proxy.log.wait_for(3)

    assert "\nclient_http.errors = 1\n" in proxy.get("cache_object://localhost/counters").text


def test_yaml_with_a_syntax_error_does_not_prevent_a_signal(proxy):
    proxy.start("pid_file: pid")
    with proxy.config.open("a") as file:
        file.write("\naccess: [allow all\n")

    subprocess.run([DAEMON, "-f", proxy.config, "-k", "shutdown"], check=True, timeout=PATIENCE)

    assert proxy.process.wait() == 0
