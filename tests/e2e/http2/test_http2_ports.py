"""HTTP/2 on the proxy's own TLS ports."""
import pytest

from harness import FRESH, MB, Client, File, noise, reply, together
from harness.helpers import Helper, basic
from harness.http2 import BOTH, CONNECT_ERROR, MAX_STREAMS, Http2, inside
from harness.squid import start_with


@pytest.fixture
def enter_port(proxy, public_ca):
    def connect(port=None, **settings):
        if not proxy.process:
            tls = public_ca.issue("proxy.test").paths
            proxy.start(listen=[{"address": proxy.authority, "tls": tls, **(port or {})}],
                        **settings)
        client = proxy.connect().start_tls("proxy.test", public_ca, alpn=BOTH)
        return Http2(client, f"proxy.test:{proxy.port}")
    return connect


def test_it_serves_other_sites_and_its_own_pages(origin, https_origin, enter_port, public_ca):
    client = enter_port(tls={"trust": [public_ca.cert]})

    for server in (origin, https_origin):
        url = server.serve("/healthz", reply("theirs", FRESH))
        assert [(each.text, each.hit) for each in (client.get(url), client.get(url))] == [
            ("theirs", False), ("theirs", True)]
    assert client.get("/healthz").text == "ok\n"
    assert client.get(f"ftp://{origin.authority}/").status == 501


def test_an_accelerator_speaks_it_on_both_sides(site, enter_port, public_ca):
    client = enter_port({"mode": "accel"}, tls={"trust": [public_ca.cert]}, access=["allow all"],
                        peers=[{"address": site.authority, "type": "origin",
                                "tls": True}])

    stream = client.ask("GET", "https://shop.test/a")
    request = site.meet().accept().reply("hello")

    assert (stream.text, request[":authority"]) == ("hello", "shop.test")


def test_tunnels_run_side_by_side_and_half_close(server, proxy, enter_port):
    client, content = enter_port(), noise(2 * MB)
    first, one = client.connect(server.authority).head(), server.accept()
    second, two = client.connect(server.authority).head(), server.accept()

    assert together(lambda: second.send(content, end=True), two.read_to_end)[1] == content
    together(lambda: (two.send(content), two.close()), second.finish)
    one.send("still here")

    assert (second.body, first.read(10)) == (content, b"still here")
    assert proxy.log.next().result == "TCP_TUNNEL/200"
    one.reset()
    assert first.await_reset() == CONNECT_ERROR


def test_a_tunnel_is_asked_for_a_login_on_the_same_connection(server, proxy, enter_port):
    client = enter_port(auth={"basic": {"program": Helper(proxy, "passwords")}},
                        acls={"users": {"proxy_auth": "REQUIRED"}}, access=["allow users"])

    refused = client.connect(server.authority).send("early")

    assert refused.status == 407 and refused["proxy-authenticate"].startswith("Basic")
    assert client.connect(server.authority, basic("alice:x")).status == 200
    assert client.connect(server.authority).status == 407


@pytest.mark.parametrize("alpn", [None, BOTH])
def test_a_tunnel_in_a_stream_is_bumped(https_origin, proxy, enter_port, bumping, proxy_ca, alpn):
    content = noise(2 * MB)
    url = https_origin.serve("/", File(content), host="origin.test")
    authority = f"origin.test:{https_origin.port}"
    outer = enter_port(tls=bumping())

    for is_hit in (False, True):
        tunnel = outer.connect(authority)
        client = inside(tunnel).start_tls("origin.test", proxy_ca, alpn=alpn)
        response = Http2(client, authority).get(url) if alpn else client.get(url)
        assert (response.body, response.hit) == (content, is_hit)
    tunnel.send(end=True).finish()

    assert outer.get("/healthz").text == "ok\n"
    assert [(entry.method, entry.client) for entry in proxy.log.entries(4)][:2] == [
        ("CONNECT", "127.0.0.1"), ("GET", "127.0.0.1")]


def test_a_tunnel_in_a_stream_is_spliced_after_a_look(https_origin, enter_port, bumping, public_ca):
    https_origin.serve("/", reply("hello"))
    outer = enter_port(tls=bumping("bump a"), acls={"a": {"ssl::server_name": "a.origin.test"}})

    client = inside(outer.connect(https_origin.authority)).start_tls("origin.test", public_ca)

    assert client.get("/").text == "hello"


def test_a_cipher_that_browsers_refuse_it_over_gets_http1(proxy, public_ca):
    tls = {**public_ca.issue("proxy.test").paths, "ciphers": "ECDHE-ECDSA-AES128-SHA256"}
    proxy.start(listen=[{"address": proxy.authority, "tls": tls}])

    assert [proxy.connect().start_tls("proxy.test", public_ca, alpn=BOTH, version=version)
            .tls.selected_alpn_protocol() for version in ("1.2", "1.3")] == ["http/1.1", "h2"]


def test_a_rule_turns_it_off_for_a_client(proxy, public_ca):
    proxy.start(listen=[{"address": proxy.authority, "tls": public_ca.issue("proxy.test").paths}],
                acls={"old": {"src": "127.0.0.9"}}, http2={"clients": ["deny old"]})

    assert [proxy.connect(source=source).start_tls("proxy.test", public_ca, alpn=BOTH)
            .tls.selected_alpn_protocol() for source in ("127.0.0.9", None)] == ["http/1.1", "h2"]


def test_a_squid_conf_can_turn_it_off(site, proxy, public_ca, closed_port):
    identity = public_ca.issue("proxy.test")
    start_with(proxy, f"""
        https_port {closed_port.authority} tls-cert={identity.cert} tls-key={identity.key}
        tls_outgoing_options cafile={public_ca.cert}
        http2_client_access deny all
        http2_server_access deny all
        http_access allow all""")
    client = Client("127.0.0.1", closed_port.number).start_tls("proxy.test", public_ca, alpn=BOTH)

    client.ask("GET", site.url())

    assert [end.tls.selected_alpn_protocol() for end in (client, site.accept())] == ["http/1.1"] * 2
    client.reset()


def test_a_client_that_chooses_it_and_then_speaks_http1_is_served(origin, proxy, enter_port,
                                                                  public_ca):
    """As Go's does."""
    def connect():
        return proxy.connect(source="127.0.0.9").start_tls("proxy.test", public_ca, alpn=BOTH)
    url = origin.serve("/", reply("hello"))
    enter_port()
    client = connect()

    assert (client.tls.selected_alpn_protocol(), client.get(url).text) == ("h2", "hello")
    assert connect().tls.selected_alpn_protocol() == "http/1.1"
    assert enter_port().get(url).text == "hello"


def test_tunnels_come_on_top_of_the_limit_on_streams(server, enter_port):
    client = enter_port()

    for _ in range(300):
        assert client.connect(server.authority).status == 200

    client.sync()
    assert client.settings[MAX_STREAMS] >= 400
