"""What a registry port serves when its upstream fails, and what it stops serving."""

import pytest

from harness import Gate, eventually, reply, silence
from harness.frozen import unpack
from harness.mirror import PASSWORD, Upstream, digest, error_code, pull, refusal, start_mirror

TAG = "/v2/app/manifests/v1"
LAYER = f"/v2/app/blobs/{digest(b'layer')}"
VERSION = "Docker-Distribution-API-Version: registry/2.0"


@pytest.fixture
def upstream(origins):
    upstream = Upstream(origins)
    upstream.push("app", "v1")
    upstream.redirects = True
    return upstream


@pytest.fixture
def warm(proxy, upstream):
    start_mirror(proxy, upstream.api.url(), cache=proxy.disk())
    for _ in range(2):
        assert pull(proxy, "app", "v1") == b"layer"
    return proxy


@pytest.mark.parametrize("server", ["api", "auth"])
@pytest.mark.parametrize("failure", ["refusal", 429, 503, "portal"])
def test_a_public_image_outlasts_an_outage_and_a_restart(warm, upstream, server, failure):
    server = getattr(upstream, server)
    if failure == "refusal":
        server.go_down()
    else:
        status = 200 if failure == "portal" else failure
        for path in "*", "/token":
            server.serve(path, reply("<html>", "Content-Type: text/html", status=status))
    warm.restart()

    assert warm.get("/v2/").status == 200
    for reference in "v1", digest(upstream.contents[TAG]):
        assert pull(warm, "app", reference) == b"layer"


def test_a_copy_that_stands_in_is_marked_as_stale(warm, upstream):
    upstream.trouble["HEAD"] = reply(status=429)
    assert "stale: the origin limits our requests" in warm.get(TAG)["Cache-Status"]
    assert "TCP_REFRESH_FAIL_OLD/200" in [entry.result for entry in warm.log.entries(5)]


@pytest.mark.parametrize("name", ["api", "auth"])
def test_silence_is_waited_for_once_and_a_late_answer_ends_it(warm, upstream, name):
    gate = Gate()
    if name == "api":
        upstream.trouble["HEAD"] = reply(after=gate)
    else:
        upstream.token_life = 1e-6
        upstream.grants.clear()
        warm.get(TAG)
        upstream.auth.serve("/token", reply(after=gate))
    assert warm.reload(cache=warm.disk(), timeouts={"outage": "100ms"})
    assert "does not answer in time" in warm.get(TAG)["Cache-Status"]
    gate.reached()

    assert warm.reload(cache=warm.disk(), timeouts={"outage": "1h"})
    warm.ask(TAG)
    gate.reached(2)
    assert pull(warm, "app", "v1") == b"layer"
    assert len(gate.arrivals) == 2

    upstream.trouble.clear()
    upstream.auth.serve("/token", upstream.give_token)
    gate.arrivals[0].send(b"HTTP/1.1 200 OK\r\nConnection: close\r\n\r\n")
    eventually(lambda: "stale" not in warm.get(TAG)["Cache-Status"], "the outage to end")


def test_a_search_for_signatures_does_not_hang_in_an_outage(warm, upstream):
    upstream.trouble = {"HEAD": silence, "GET": silence}
    assert warm.reload(cache=warm.disk(), timeouts={"outage": "100ms"})
    assert pull(warm, "app", "v1") == b"layer"

    for path in f"referrers/{digest(b'')}", f"manifests/{digest(b'').replace(':', '-')}.sig":
        assert error_code(warm.get(f"/v2/app/{path}")) == (504, "UNAVAILABLE")


def test_a_tag_keeps_its_image_while_the_new_one_is_rate_limited(warm, upstream):
    upstream.push("app", "v1", b"newer")
    upstream.trouble["GET"] = reply(status=429)
    assert pull(warm, "app", "v1") == b"layer"

    upstream.trouble.clear()
    assert pull(warm, "app", "v1") == b"newer"


def test_an_image_that_has_become_private_is_not_served_in_an_outage(warm, upstream):
    upstream.private.add("app")
    upstream.grants.clear()
    assert error_code(warm.get(TAG)) == (401, "UNAUTHORIZED")
    assert pull(warm, "app", "v1", f"Authorization: {PASSWORD}") == b"layer"

    upstream.trouble["HEAD"] = reply(status=503)
    warm.restart()
    by_digest = f"/v2/app/manifests/{digest(upstream.contents[TAG])}"
    assert [warm.get(path).status for path in (TAG, by_digest, LAYER)] == [503] * 3


def test_an_image_that_is_public_again_outlasts_outages_again(warm, upstream):
    upstream.trouble["HEAD"] = reply("", VERSION, status=403)
    assert error_code(warm.get(LAYER)) == (403, "DENIED")
    upstream.trouble.clear()
    assert pull(warm, "app", "v1") == b"layer"

    upstream.api.go_down()
    assert pull(warm, "app", "v1") == b"layer"
    assert upstream.asked("GET") == 2


def test_a_refused_list_does_not_make_an_image_private(warm, upstream):
    upstream.contents["/v2/app/tags/list"] = refusal(403)
    assert error_code(warm.get("/v2/app/tags/list")) == (403, "DENIED")

    upstream.api.go_down()
    assert pull(warm, "app", "v1") == b"layer"


def test_a_redirect_to_a_login_page_does_not_undo_a_refusal(warm, upstream):
    upstream.trouble["HEAD"] = reply("", VERSION, status=403)
    warm.get(TAG)
    page = upstream.cdn.serve("/login", reply("<html>", "Content-Type: text/html"))
    upstream.trouble["HEAD"] = reply("", f"Location: {page}", status=302)

    assert [warm.get(path)["Location"] for path in (TAG, LAYER)] == [page] * 2


def put_behind_sign_on(upstream, page):
    """Whoever brings no password is redirected."""
    link = upstream.cdn.serve("/login", page)
    upstream.realm = None
    upstream.api.serve("*", lambda peer, request: (
        upstream.answer if request["Authorization"] == PASSWORD
        else reply("", f"Location: {link}", status=302))(peer, request))


@pytest.mark.parametrize("first", [TAG, LAYER])
@pytest.mark.parametrize("status, kind", [(200, "html"), (200, "plain"), (401, "plain"),
                                          (403, "html")])
def test_a_redirect_to_a_login_is_a_refusal(warm, upstream, first, status, kind):
    put_behind_sign_on(upstream, reply("Sign in", f"Content-Type: text/{kind}", status=status))
    assert warm.get(first).status in (302, 403)
    for path in TAG, LAYER:
        assert warm.get(path, f"Authorization: {PASSWORD}").body == upstream.contents[path]
        stranger = warm.ask(path, "Authorization: Basic YTpi", "Connection: close")
        assert not stranger.read_to_end().endswith(upstream.contents[path])

    upstream.api.go_down()
    assert [warm.get(path).status for path in upstream.contents] == [503] * 3


def test_a_login_is_tried_for_a_cold_layer_behind_sign_on(proxy, upstream):
    start_mirror(proxy, upstream.api.url())
    put_behind_sign_on(upstream, reply("Sign in", "Content-Type: text/html"))
    assert proxy.get(LAYER, f"Authorization: {PASSWORD}").body == b"layer"
    assert proxy.get(LAYER).status == 302


def test_a_login_page_that_the_rules_deny_is_no_consent(warm, upstream):
    assert warm.reload(cache=warm.disk(), acls={"login": {"urlpath_regex": "^/login"}},
                       access=["deny login", "allow all"])
    put_behind_sign_on(upstream, reply())
    assert [warm.get(path).status for path in (LAYER, TAG)] == [302] * 2


def test_a_token_service_behind_sign_on_refuses(warm, upstream):
    link = upstream.cdn.serve("/login", reply("Sign in", "Content-Type: text/html"))
    upstream.auth.serve("/token", reply("", f"Location: {link}", status=302))
    upstream.grants.clear()
    assert pull(warm, "app", "v1") == 401


def test_a_layer_outlasts_an_outage_of_its_link(warm, upstream):
    assert "stale" not in warm.get(LAYER)["Cache-Status"]
    upstream.cdn.go_down()
    response = warm.get(LAYER)
    assert response.body == b"layer" and "stale" in response["Cache-Status"]


@pytest.mark.parametrize("server", ["api", "auth"])
@pytest.mark.parametrize("status, kind, body", [
    (403, "text/html", "<html>"), (404, "text/html", "<html>"), (400, "text/html", "<html>"),
    (404, "text/plain", "404 page not found"), (403, "application/json", '{"message": "no"}')])
def test_an_error_from_something_in_between_is_an_outage(warm, upstream, server, status, kind,
                                                         body):
    upstream.grants.clear()
    for path in "*", "/token":
        getattr(upstream, server).serve(path, reply(body, f"Content-Type: {kind}", status=status))
    assert [pull(warm, "app", "v1"), warm.get(LAYER).body] == [b"layer"] * 2

    upstream.api.go_down()
    assert pull(warm, "app", "v1") == b"layer"


@pytest.mark.parametrize("status", [200, 403, 404])
def test_a_page_does_not_replace_a_list(warm, upstream, status):
    path = "/v2/app/tags/list"
    page = reply("<html>", "Content-Type: text/html", status=status)
    upstream.contents[path] = page
    assert [warm.get(path).status == 200 for _ in range(2)] == [False] * 2
    for upstream.contents[path] in reply("[1]"), page, reply(status=503):
        assert warm.get(path).text == "[1]"


def test_a_refusal_that_only_its_body_shows_counts(warm, upstream):
    upstream.trouble = dict.fromkeys(["HEAD", "GET"], refusal(403))
    assert error_code(warm.get(TAG)) == (403, "DENIED")

    upstream.api.go_down()
    assert warm.get(LAYER).status == 503


def test_a_refusal_counts_though_the_token_service_is_down(warm, upstream):
    upstream.grants = dict.fromkeys(upstream.grants, ())
    upstream.auth.go_down()
    assert [pull(warm, "app", "v1"), warm.get(LAYER).status] == [401, 503]


def test_what_was_deleted_is_not_served_in_an_outage(warm, upstream):
    paths = list(upstream.contents)
    upstream.contents.clear()
    assert [warm.get(path).status for path in paths] == [404] * 3

    upstream.api.go_down()
    warm.restart()
    assert [warm.get(path).status for path in paths] == [503] * 3


@pytest.mark.parametrize("image_is_gone", [True, False])
def test_a_deleted_tag_takes_its_image_along_only_if_the_registry_did(warm, upstream,
                                                                      image_is_gone):
    by_digest = digest(upstream.contents.pop(TAG))
    if image_is_gone:
        upstream.contents.clear()
    assert error_code(warm.get(TAG)) == (404, "MANIFEST_UNKNOWN")

    upstream.api.go_down()
    assert pull(warm, "app", by_digest) == (503 if image_is_gone else b"layer")


def test_a_repository_can_be_purged(warm, upstream, ctl):
    ctl.run("purge", "--pattern", upstream.api.url("/v2/app/*"))
    upstream.api.go_down()
    assert [warm.get(path).status for path in upstream.contents] == [503] * 3


def test_the_notes_of_format_version_1_still_hold(proxy):
    """See tests/fixtures/make-registry-v1. Its registry's name no longer resolves."""
    unpack(proxy, "registry-v1")
    start_mirror(proxy, "http://registry.test:25000", cache=proxy.disk("16MB"))

    assert [pull(proxy, name, "v1") for name in ("public", "refused")] == [b"public", 503]
