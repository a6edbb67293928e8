"""Origins that speak HTTP/2, and the connections to them that clients share."""
import pytest

from harness import FRESH, KB, MB, NO_STORE, CutShort, noise, together
from harness.http2 import (CANCEL, HTTP_1_1_REQUIRED, INTERNAL_ERROR, MAX_STREAMS, PROTOCOL_ERROR,
                           REFUSED_STREAM, Http2)
from harness.origin import response_head
from harness.wire import Request

OK = (":status", "200")


@pytest.fixture
def ask(site, enter_by_http1):
    """Sends a request from a new client of HTTP/1."""
    def send(path="/", *fields, method="GET", **options):
        return enter_by_http1(site.url()).ask(method, path, *fields, **options)
    return send


@pytest.fixture
def used(site, ask):
    """The origin's end of a connection that has served a request."""
    client = ask("/first")
    server = site.meet()
    server.accept().reply()
    assert client.response().status == 200
    return server


def test_a_response_is_translated_and_stored(site, ask):
    client = ask("/a?b", "Cookie: c=1", "Connection: x", "X: hop", "TE: trailers, gzip")
    request = site.meet().accept()
    request.reply("hello", FRESH, "Content-Type: text/plain")

    assert [request[name] for name in (":method", ":scheme", ":authority", ":path", "te")] == [
        "GET", "https", site.authority, "/a?b", "trailers"]
    assert request.ended and not any(request[name] for name in ("host", "connection", "x"))
    response = client.response()
    assert (response.first_line, response.text) == ("HTTP/1.1 200 OK", "hello")
    assert ask("/a?b").response().hit


def test_a_stream_is_timed_without_the_connection_that_it_shares(site, ask, start_bumping, proxy):
    start_bumping(log={"format": "%rm %rp %dt %time::connect %time::tls %time::first_byte"})
    first = ask("/first")
    server = site.meet()
    server.accept().reply()
    first.response()
    second = ask("/second")
    server.accept().reply()
    second.response()

    lines = [line.split()[1:] for line in proxy.log.wait_for(4) if line.startswith("GET")]
    assert {path: [time != "-" for time in times] for path, _, *times in lines} == {
        "/first": [True, True, True], "/second": [False, False, True]}


def test_clients_that_come_together_share_one_connection(site, ask):
    clients = [ask(f"/{n}") for n in range(30)]
    server = site.meet()

    for request in reversed([server.accept() for _ in clients]):
        request.reply(request[":path"])

    assert [client.response().text for client in clients] == [f"/{n}" for n in range(30)]
    assert site.connections == 1


def test_a_full_connection_gets_a_second(site, ask):
    first = ask("/1")
    server = site.meet({MAX_STREAMS: 1})
    held = server.accept()
    server.sync()

    second = ask("/2")
    site.meet().accept().reply("2")
    held.reply("1")

    assert (first.response().text, second.response().text) == ("1", "2")


@pytest.mark.parametrize("settings", [
    {"tls": {"unverified": ["allow other"]}},
    {"routing": {"outgoing": [{"address": "127.0.0.7", "when": "other"}]}},
    {"routing": {"outgoing": [{"dscp": 10, "when": "other"}]}},
], ids=["exception", "address", "mark"])
def test_requests_that_must_go_differently_share_nothing(site, ask, start_bumping, bumping,
                                                         settings):
    start_bumping(**{**settings, "tls": bumping(**settings.get("tls", {}))},
                  acls={"other": {"urlpath_regex": "other"}})

    for path in ("/one", "/other"):
        client = ask(path)
        site.meet().accept().reply(path)
        assert client.response().text == path


def test_another_name_gets_another_connection(site, enter_by_http1):
    for host in ("a.origin.test", "b.origin.test"):
        client = enter_by_http1(site.url(host=host)).ask("GET", "/")
        server = site.meet()
        server.accept().reply(host)
        assert (client.response().text, server.wire.server_name) == (host, host)


@pytest.mark.parametrize("fields", [
    ("Authorization: NTLM a",), ("Authorization: Negotiate a",),
    ("Connection: upgrade", "Upgrade: websocket"), ("X-Old: 1",)])
def test_some_requests_need_http1(site, ask, start_bumping, fields):
    start_bumping(acls={"old": {"req_header": "X-Old 1"}}, http2={"origins": ["deny old"]})
    first = ask()
    site.meet().accept().reply()
    first.response()

    client = ask("/", *fields)
    peer = site.accept()
    Request(peer)
    peer.send(response_head(204, []))

    assert (peer.tls.selected_alpn_protocol(), client.response().status) == ("http/1.1", 204)


def test_http_1_1_required_is_obeyed_and_remembered(site, ask):
    client = ask("/", method="POST", body="up")
    site.meet().accept().reset(HTTP_1_1_REQUIRED)

    peer = site.accept()
    assert Request(peer).finish().body == b"up"
    peer.send(response_head(204, []))
    assert client.response().status == 204
    client.ask("GET", "/again")
    assert Request(peer).target == "/again"


@pytest.mark.parametrize("body", [None, b"up", noise(60 * KB)], ids=["none", "short", "long"])
def test_a_request_beyond_a_goaway_is_sent_again(site, ask, used, body):
    client = ask("/", method="POST" if body else "GET", body=body)
    used.accept().finish()

    used.go_away(1)
    again = site.meet().accept().finish()
    again.reply("done")

    assert (client.response().text, again.body) == ("done", body or b"")


def test_a_refusal_too_late_to_replay_goes_to_the_client(site, enter):
    client = enter(site.url()).ask("POST", "/", end=False)
    request = site.meet().accept()
    together(lambda: client.send(noise(300 * KB)), lambda: request.read(300 * KB))

    request.reset(REFUSED_STREAM)

    assert client.await_reset() == REFUSED_STREAM


def test_an_origin_that_refuses_every_stream_gives_502(site, ask):
    client = ask()
    server = site.meet()

    for _ in range(2):
        server.accept().reset(REFUSED_STREAM)
    for _ in range(2):  # it no longer trusts a connection that has had other streams
        site.meet().accept().reset(REFUSED_STREAM)

    assert client.response().status == 502


@pytest.mark.parametrize("fields", [("Content-Length: 100000",), (), ("Cookie: " + "a" * 5000,)],
                         ids=["long", "endless", "cookie"])
def test_a_request_that_could_harm_its_connection_shares_it_with_no_other_client(
        site, enter, ask, used, fields):
    client = enter(site.url())
    risky = [client.ask("POST", "/", *fields, end="Cookie" in str(fields)) for _ in range(2)]
    held = [used.accept() for _ in risky]

    other = ask("/other")
    site.meet().accept().reply("apart")

    assert other.response().text == "apart"
    for each in held:
        each.reply("done")
    assert {each.text for each in risky} == {"done"}


def test_only_what_is_safe_is_sent_again_when_a_connection_drops(site, ask, used):
    get, post = ask("/get"), ask("/post", method="POST", body="once")
    used.accept().finish(), used.accept().finish()

    used.wire.cut()
    server = site.meet()
    again = server.accept()
    again.reply("done")

    assert (again[":path"], get.response().text, post.response().status) == ("/get", "done", 502)
    server.sync()
    assert len(server.streams) == 1


def test_a_connection_that_has_died_in_silence_is_left(site, ask, used):
    client = ask()

    site.meet().accept().reply("anew")

    assert client.response().text == "anew"
    used.answers_pings = False
    used.read_to_end()
    assert used.pings == 1


def test_a_slow_answer_is_not_taken_for_a_dead_connection(site, ask, used):
    slow = ask("/slow")
    held = used.accept()
    used.until(lambda: used.pings)
    used.sync()

    quick = ask("/quick")
    used.accept().reply("quick")
    held.reply("slow")

    assert (quick.response().text, slow.response().text) == ("quick", "slow")


def test_a_client_that_leaves_cancels_only_its_stream(site, ask, used):
    leaving, staying = ask("/leaving"), ask("/staying")
    streams = {each[":path"]: each for each in (used.accept(), used.accept())}

    leaving.reset()

    assert streams["/leaving"].await_reset() == CANCEL
    streams["/staying"].reply("hello")
    assert staying.response().text == "hello"


def test_a_client_that_does_not_read_holds_back_only_its_stream(site, enter, ask, used):
    stalled = enter(site.url()).ask("GET", "/stalled")
    held = used.accept().send_head(OK, NO_STORE)
    sent = 0
    for _ in range(20):
        sent += held.window
        held.send(bytes(held.window))
        used.sync()
    assert sent < 2 * MB

    other, content = ask("/other"), noise(3 * MB)
    assert together(lambda: used.accept().reply(content),
                    lambda: other.response().body)[1] == content
    assert stalled.read(sent) == bytes(sent)


@pytest.mark.parametrize("end", ["reset", "short", "long", "drop"])
def test_a_broken_body_is_cut_and_not_stored(site, ask, end):
    client = ask()
    server = site.meet()
    request = server.accept().send_head(OK, FRESH, "Content-Length: 8").send("half")
    response = client.head()
    assert response.read(4) == b"half"

    {"reset": lambda: request.reset(INTERNAL_ERROR), "short": lambda: request.send("a", end=True),
     "long": lambda: request.send("far too long", end=True), "drop": server.wire.close}[end]()

    with pytest.raises(CutShort):
        response.finish()
    assert ask("/", "Cache-Control: only-if-cached").response().status == 504


@pytest.mark.parametrize("field", [
    ("a", "1\r\nSet-Cookie: b"), ("a", "1\n2"), ("a", "1\x002"), ("a b", "1"), ("A", "1"),
    ("connection", "close"), ("transfer-encoding", "chunked"), ("content-length", "1, 2"),
    (":status", "404"), ("a", "1" * 40000, 2)], ids=lambda field: repr(field)[:30])
def test_an_ambiguous_response_gives_502_and_spares_the_connection(site, ask, used, field):
    client = ask()
    request = used.accept().send_head(OK, *[field[:2]] * (field[2:] or [1])[0], ("b", "1"))

    assert client.response().status == 502
    assert request.await_reset() in (PROTOCOL_ERROR, CANCEL)
    client = ask()
    used.accept().reply("fine")
    assert client.response().text == "fine"


def test_blanks_around_a_value_are_trimmed(ask, used):
    client = ask()
    used.accept().reply("hello", ("a", " 1 "))

    assert client.response()["A"] == "1"


def test_an_empty_response_states_its_length_for_http1(ask, used):
    client = ask()
    used.accept().send_head(OK, end=True)

    assert client.response()["Content-Length"] == "0"


def test_both_directions_flow_at_once_and_end_in_trailers(site, enter):
    call = enter(site.url()).ask("POST", "/", "Content-Type: application/grpc", "TE: trailers",
                                 end=False)
    served = site.meet().accept().send_head(OK)

    for n in range(1, 4):
        call.send("q")
        assert served.read(n) == b"q" * n
        served.send("a")
        assert call.read(n) == b"a" * n
    call.send(end=True)
    served.finish().send_head("Grpc-Status: 0", end=True)

    assert call.finish().trailers == {"grpc-status": "0"}


def test_header_rules_apply_to_each_trailer(site, enter, start_bumping):
    rules = {"access": {"Secret": "deny all"}, "add": [{"name": "Added", "value": "1"}]}
    start_bumping(request_headers=rules, reply_headers=rules)

    call = enter(site.url()).ask("POST", "/", end=False).send_head("A: 1", "Secret: 2", end=True)
    served = site.meet().accept().finish()
    served.send_head(OK, "Content-Length: 0").send_head("Secret: 3", "B: 4", end=True)

    assert (served.trailers, call.finish().trailers) == ({"a": "1"}, {"b": "4"})


def test_a_call_of_grpc_outlasts_the_read_timeout(site, enter, start_bumping):
    start_bumping(timeouts={"read": "300ms"})
    client = enter(site.url())
    call = client.ask("POST", "/call", "Content-Type: application/grpc", body="q")
    served = site.meet().accept().finish()

    assert client.get("/plain").status == 504
    served.send_head(OK).send("a")
    assert call.read(1) == b"a" and client.get("/plain").status == 504
    served.send_head("Grpc-Status: 0", end=True)

    assert call.finish().trailers == {"grpc-status": "0"}


def test_an_idle_connection_is_closed(site, ask, start_bumping):
    start_bumping(timeouts={"origin_idle": "100ms"})
    client = ask()
    server = site.meet()
    server.accept().reply()

    assert client.response().status == 200 and server.read_to_end() == [(0, 0)]


def test_an_origin_that_speaks_nothing_else_serves_a_plain_request(origins, public_ca, proxy):
    origin = origins(manual=True, tls=public_ca.issue().server_context(alpn=["h2"]))
    proxy.start(tls={"trust": [public_ca.cert]})

    client = proxy.ask(origin.url())
    Http2(origin.accept()).accept().reply("hello")

    assert client.response().text == "hello"
