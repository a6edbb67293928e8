"""webcachectl connections: users, and closing connections."""
import csv
import io

import pytest

from harness import NO_STORE, Gate, eventually, raw, reply
from harness.helpers import Helper, basic
from harness.http2 import BOTH, Http2, inside
from harness.origin import response_head


@pytest.fixture
def start_with_logins(proxy):
    return lambda **settings: proxy.start(
        auth={"basic": {"program": Helper(proxy, "passwords")}},
        acls={"users": {"proxy_auth": "REQUIRED"}}, access=["allow users"], **settings)


def tunnel_of(user, proxy, server, **options):
    client = proxy.connect(**options)
    assert client.request("CONNECT", server.authority, basic(f"{user}:x")).status == 200
    return client, server.accept()


def carries(client, peer):
    client.send("ping")
    return peer.read(4) == b"ping"


def test_one_connection_is_closed_by_its_id(server, proxy, ctl, start_with_logins):
    start_with_logins()
    tunnels = [tunnel_of("alice", proxy, server) for _ in range(4)]
    ids = {row["port"]: row["id"] for row in ctl.json("connections")}
    assert len(set(ids.values())) == 4
    client, peer = tunnels.pop(1)
    chosen = str(ids[client.socket.getsockname()[1]])

    heading, line, last = ctl.text("connections", "--close", chosen).splitlines()

    cells = dict(zip(heading.split(), line.split()))
    assert (cells["ID"], cells["USER"], last) == (chosen, "alice", "1 connection closed")
    assert client.ends() and peer.ends()
    assert all(carries(*tunnel) for tunnel in tunnels)
    assert proxy.log.next().result == "TCP_TUNNEL_ABORTED/200"
    assert [(each["cause"], each["error"]) for each in ctl.json("requests")] == [
        ("an administrator closed its connection", None)]
    assert f"no such connection with the ID {chosen}" in ctl.error("connections", "--close", chosen)


def test_all_of_a_user_or_a_client_are_closed(origin, server, proxy, ctl, start_with_logins):
    start_with_logins()
    gate = Gate()
    url = origin.serve("/", raw(response_head(200, [NO_STORE, "Content-Length: 9"]), "part", gate))
    download = proxy.ask(url, basic("alice:x"))
    download.head().read(4)
    alice, bob = tunnel_of("alice", proxy, server), tunnel_of("bob", proxy, server)
    far = tunnel_of("bob", proxy, server, source="127.0.0.2")
    idle = proxy.connect(source="127.0.0.2")
    idle.get(origin.url("/none"))
    assert len(ctl.json("connections", "--user", "bob", "--client", "127.0.0.2")) == 1

    closed = ctl.json("connections", "--close", "--user", "alice")
    assert sorted(row["state"] for row in closed) == ["sending", "tunnel"]
    assert download.ends() and alice[0].ends() and carries(*far)

    assert len(ctl.json("connections", "--close", "--client", "::ffff:127.0.0.2")) == 2
    assert far[0].ends() and idle.ends() and carries(*bob)
    gate.open()


def test_streams_share_an_id_and_a_user_loses_only_their_own(server, proxy, ctl, public_ca,
                                                             start_with_logins):
    start_with_logins(listen=[{"address": proxy.authority,
                               "tls": public_ca.issue("proxy.test").paths}])
    client = Http2(proxy.connect().start_tls("proxy.test", public_ca, alpn=BOTH), "proxy.test")
    (alice, alices_peer), (bob, bobs_peer) = [
        (client.connect(server.authority, basic(f"{user}:x")).head(), server.accept())
        for user in ("alice", "bob")]
    shared, = {row["id"] for row in ctl.json("connections")}

    ctl.run("connections", "--close", "--user", "alice")
    assert alice.await_reset() and alices_peer.ends() and carries(bob, bobs_peer)

    ctl.run("connections", "--close", str(shared))
    assert bobs_peer.ends()
    client.read_to_end()
    assert ctl.json("connections") == []


@pytest.mark.parametrize("by", ["--user", "--client"])
def test_a_bumped_connection_inside_a_stream_is_closed(https_origin, proxy, ctl, public_ca, bumping,
                                                       proxy_ca, start_with_logins, by):
    start_with_logins(tls=bumping(), listen=[{"address": proxy.authority,
                                              "tls": public_ca.issue("proxy.test").paths}])
    gate = Gate()
    url = https_origin.serve("/", reply("late", after=gate), host="origin.test")
    authority = f"origin.test:{https_origin.port}"
    outer = Http2(proxy.connect().start_tls("proxy.test", public_ca, alpn=BOTH), "proxy.test")
    tunnel = outer.connect(authority, basic("alice:x"))
    Http2(inside(tunnel).start_tls("origin.test", proxy_ca, alpn=BOTH), authority).ask("GET", url)
    gate.reached()

    closed = ctl.json("connections", "--close", by, "alice" if by == "--user" else "127.0.0.1")

    assert [(row["user"], row["url"]) for row in closed] == [("alice", url)]
    left = ["idle"] if by == "--user" else []
    eventually(lambda: [row["state"] for row in ctl.json("connections")] == left)
    gate.open()


def test_an_idle_bumped_connection_has_its_user(https_origin, proxy, ctl, bumping, proxy_ca,
                                                start_with_logins):
    start_with_logins(tls=bumping())
    url = https_origin.serve("/", reply("hello"))
    client = proxy.connect().connect_tls(url, proxy_ca, basic("alice:x"))
    assert client.get("/").text == "hello"

    row, = csv.DictReader(io.StringIO(ctl.text("connections", "--close", "--user=alice", "--csv")))

    assert (row["user"], row["state"], row["url"]) == ("alice", "idle", "")
    assert ctl.json("connections") == []


def test_connections_of_an_old_process_are_said_to_be_left_out(server, proxy, service):
    service.start()
    tunnel = proxy.tunnel(server.authority), server.accept()
    assert not service.control("connections").stderr

    service.upgrade()

    assert "from before the last upgrade" in service.control("connections").stderr
    assert carries(*tunnel)
    for end in tunnel:
        end.close()


@pytest.mark.parametrize("words, complaint", [
    (["--close"], "--close needs an ID, --user or --client"),
    (["--close", "alice"], '"alice" is not an ID'),
    (["--close", "--client", "lab"], '--client: "lab" is not an IP address'),
])
def test_a_doubtful_choice_closes_nothing(server, proxy, ctl, words, complaint):
    tunnel = proxy.tunnel(server.authority), server.accept()

    assert complaint in ctl.error("connections", *words)
    assert carries(*tunnel)
