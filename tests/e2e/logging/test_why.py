"""Every request says why: the deciding rule, the list's entry, the cause and the times."""
import json
import re

import pytest

from harness import (CHUNKED, CLOSE, EXPIRED, FRESH, LAST_CHUNK, NO_STORE, RESET, STALE, CutShort,
                     Gate, chunk, eventually, raw, reply, silence)
from harness.helpers import Helper, basic
from harness.icap import MARKER, IcapServer
from harness.peers import NEVER, tunnel_to

JSON = {"format": "json"}
PHASES = ["dns", "connect", "tls", "first_byte"]


def logged(proxy, *keys):
    line = json.loads(proxy.log.next_line())
    return tuple(line.get(key) for key in keys)


def phases(proxy):
    times = logged(proxy, *(f"{phase}_ms" for phase in PHASES))
    assert all(time is None or time > 0 for time in times)
    return [phase for phase, time in zip(PHASES, times) if time]


def shown(page, name):
    match = re.search(f'<dd id="{name}">(.*?)</dd>', page.text)
    return match and match[1]


def test_the_rule_that_decides_is_logged_with_its_line(origin, proxy):
    url = origin.serve("/", reply("x", FRESH))
    proxy.start("""access:
  - deny far
  - allow first""", log=JSON, acls={"far": {"dst": "127.0.0.9"}, "first": {"src": "127.0.0.1"}})
    keys = "result", "rule", "rule_file", "rule_line", "error"

    for result in "TCP_MISS", "TCP_MEM_HIT":
        proxy.get(url)
        assert logged(proxy, *keys) == (result, "allow first", str(proxy.config), 3, None)
    proxy.get(origin.url("/", "127.0.0.9"))
    assert logged(proxy, *keys) == ("TCP_DENIED", "deny far", str(proxy.config), 2,
                                    "ERR_ACCESS_DENIED")
    proxy.get(url + "new", source="127.0.0.2")
    assert logged(proxy, *keys[1:4]) == ("deny (no rule matches)", None, None)


def test_an_address_that_is_refused_does_not_speak_for_one_that_is_allowed(origin, proxy, dns):
    dns.add("both.test", "127.0.0.1", "127.0.0.9")
    proxy.start(log=JSON, acls={"far": {"dst": "127.0.0.9"}}, access=["deny far", "allow all"])
    assert proxy.get(origin.serve("/", reply("x"), host="both.test")).status == 200
    assert logged(proxy, "rule", "entry") == ("allow all", None)


def test_a_request_through_a_parent_has_its_rule(origin, parent, proxy):
    proxy.start(log=JSON, peers=[parent.entry], acls={"far": {"dst": "127.0.0.9"}},
                access=["deny far", "allow all"])
    proxy.get(origin.url())
    assert logged(proxy, "peer", "rule") == ("parent", "allow all")


def test_a_refusal_names_the_list_and_its_entry(proxy):
    ads = proxy.write("ads", "one.test\n.ads.test\n")
    more = proxy.write("more", "*.one.test\n")
    words = proxy.write("words", "poker\\d+\n\\.(exe|msi)$\n")
    nets = proxy.write("nets", "127.0.8.0/24\n127.0.9.1-127.0.9.5\n")
    adblock = proxy.write("adblock", "[Adblock Plus]\n||track.test^\n@@||ok.track.test^\n")
    urls = proxy.write("urls", "site.test/games\n")
    proxy.start(log=JSON, access=["deny pupils bad", "deny bad_clients", "allow all"], acls={
        "pupils": {"src": "127.0.0.1"}, "bad_clients": {"src": "127.0.3.0/24"},
        "names": {"dstdomain": ["a.test", {"file": ads}, "b.test", {"file": more},
                                {"file": adblock}]},
        "words": {"url_regex": [{"file": words}, "casino"]},
        "nets": {"dst": [{"file": nets}, "127.0.9.4-127.0.9.9"]},
        "pages": {"url_prefix": [{"file": urls}]},
        "bad": {"any-of": ["names", "words", "pages", "nets"]}})

    for target, expected in {
        "a.test/": ("names", "a.test"), "b.test/": ("names", "b.test"),
        "one.test/": (ads, "one.test"), "x.y.ads.test/": (ads, ".ads.test"),
        "www.one.test/": (more, "*.one.test"), "a.track.test/": (adblock, ".track.test"),
        "c.test/p%6fker7": (words, r"poker\d+"), "c.test/a.msi": (words, r"\.(exe|msi)$"),
        "c.test/casino": ("words", "casino"), "www.site.test/games/1": (urls, "site.test/games"),
        "127.0.8.7/": (nets, "127.0.8.0/24"), "127.0.9.2/": (nets, "127.0.9.1-127.0.9.5"),
        "127.0.9.8/": ("nets", "127.0.9.4-127.0.9.9"),
    }.items():
        assert proxy.get(f"http://{target}").status == 403
        assert logged(proxy, "rule", "list", "entry") == ("deny pupils bad", *expected)
    proxy.get("http://c.test/", source="127.0.3.4")
    assert logged(proxy, "list", "entry") == ("bad_clients", "127.0.3.0/24")


def test_a_subscribed_list_is_named_without_its_secrets(origin, proxy):
    url = origin.serve("*", reply("ads.test\n")).replace("*", "/ads.txt")
    secret = url.replace("//", "//user:secret@") + "?token=secret"
    proxy.start(log=JSON, state_dir=str(proxy.folder / "state"), access=["deny ads", "allow all"],
                acls={"ads": {"dstdomain": [{"url": secret}]}})
    eventually(lambda: proxy.get("http://ads.test/").status == 403, "the list")
    line = eventually(lambda: [text for text in proxy.log.lines() if "DENIED" in text], "a line")[0]
    assert (json.loads(line)["list"], json.loads(line)["entry"]) == (url, "ads.test")
    assert "secret" not in line


def test_an_entry_does_not_give_away_a_masked_client(proxy):
    proxy.start(log={**JSON, "client_netmask": 24}, acls={"one": {"src": "127.0.3.4"}},
                access=["deny one"])
    proxy.get("http://a.test/?secret", source="127.0.3.4")
    line = proxy.log.next_line()
    assert json.loads(line)["list"] == "one" and "127.0.3.4" not in line and "secret" not in line


def test_a_login_that_is_asked_for_is_no_plain_refusal(origin, proxy):
    url = origin.serve("/", reply("x"))
    helper = Helper(proxy, "logins", {"*right": "OK"}, "echo ERR")
    proxy.start(log=JSON, auth={"basic": {"program": str(helper)}},
                acls={"bob": {"proxy_auth": "bob"}}, access=["deny bob", "allow all"])
    for fields, rule, cause in [
        ([], "deny bob (needs a login)", "a login is needed"),
        ([basic("ann:wrong")], "deny bob (needs a login)", "not accepted"),
        ([basic("bob:right")], "deny bob", "refuse this user"),
    ]:
        page = proxy.get(url, *fields)
        found = logged(proxy, "rule", "error", "reference", "cause")
        assert found[:3] == (rule, "ERR_CACHE_ACCESS_DENIED", shown(page, "reference"))
        assert cause in found[3] and found[2] and not shown(page, "rule")


def test_other_lists_and_limits_name_themselves(origin, proxy):
    proxy.start(log=JSON, reply_access=["deny video"], max_body={"request": 10, "reply": 100},
                routing={"miss_access": ["deny costly"]},
                acls={"video": {"rep_mime_type": "^video/"}, "costly": {"urlpath_regex": "^/c"}})
    keys = "rule", "entry", "error"
    proxy.get(origin.serve("/video", reply("x", "Content-Type: video/mp4")))
    assert logged(proxy, *keys) == ("deny video", "^video/", "ERR_ACCESS_DENIED")
    proxy.get(origin.url("/costly"))
    assert logged(proxy, *keys) == ("deny costly", "^/c", "ERR_ACCESS_DENIED")
    proxy.get(origin.serve("/large", reply("x" * 101)))
    assert logged(proxy, *keys) == ("max_body.reply", None, "ERR_TOO_BIG")
    proxy.request("POST", origin.url(), body="x" * 11)
    assert logged(proxy, *keys) == ("max_body.request", None, "ERR_TOO_BIG")

    gate = Gate()
    client = proxy.ask(origin.serve("/growing", raw(
        f"HTTP/1.1 200 OK\r\n{NO_STORE}\r\n{CHUNKED}\r\n\r\n", chunk("x"), gate, chunk("x" * 200),
        LAST_CHUNK)))
    client.head()
    gate.open()
    assert logged(proxy, "result", *keys) == ("TCP_MISS_ABORTED", "max_body.reply", None,
                                              "ERR_TOO_BIG")


@pytest.mark.parametrize("method", ["reqmod", "respmod"])
def test_a_scanners_block_names_its_service(origin, proxy, method):
    icap = IcapServer()
    try:
        proxy.start(log=JSON, icap={"services": [icap.entry(method=method)]}, access=["allow all"])
        assert proxy.request("POST", origin.serve("/", reply(MARKER)), body=MARKER).status == 403
        assert logged(proxy, "rule") == ("icap scan",)
        assert proxy.get(origin.serve("/clean", reply("x"))).status == 200
        assert logged(proxy, "rule") == ("allow all",)
    finally:
        icap.close()


def test_a_terminated_tunnel_names_the_tls_rule(https_origin, proxy, proxy_ca, bumping):
    proxy.start(log=JSON, tls=bumping("terminate ads", "bump all"),
                acls={"ads": {"ssl::server_name": "a.origin.test"}})
    with pytest.raises((CutShort, OSError)):
        proxy.tunnel(https_origin.authority).start_tls("a.origin.test", proxy_ca)
    assert logged(proxy, "result", "rule", "list", "entry", "error") == (
        "TCP_DENIED", "terminate ads", "ads", "a.origin.test", "ERR_ACCESS_DENIED")


def test_a_block_page_in_a_tunnel_keeps_its_rule_across_a_reload(proxy, proxy_ca, bumping):
    names = proxy.write("names", ".origin.test\n")
    proxy.start(log=JSON, tls=bumping(), acls={"ads": {"dstdomain": [{"file": names}]}},
                access=["deny ads", "allow all"])
    client = proxy.tunnel("a.origin.test:443")
    client.start_tls("a.origin.test", proxy_ca)
    assert proxy.reload(log=JSON, tls=bumping())

    page = client.get("/", "Host: a.origin.test")

    assert shown(page, "rule") == "deny ads" and str(proxy.folder) not in page.text
    for method in "CONNECT", "GET":
        assert logged(proxy, "method", "rule", "list", "entry", "reference") == (
            method, "deny ads", names, ".origin.test", shown(page, "reference"))


def test_a_transfer_keeps_its_rule_across_reloads(server, proxy, ctl):
    proxy.start("access: [allow first]", log=JSON, acls={"first": {"src": "127.0.0.1"}})
    client = proxy.tunnel(server.authority)
    peer = server.accept()
    for _ in range(3):
        assert proxy.reload(log=JSON, access=["allow all"])
        ctl.let_workers_run()
    client.close()
    peer.close()
    line, = (line for line in eventually(proxy.log.lines, "a line") if "CONNECT" in line)
    assert [json.loads(line)[key] for key in ("rule", "rule_file", "rule_line")] == [
        "allow first", str(proxy.config), 1]


@pytest.mark.parametrize("method", ["GET", "CONNECT"])
def test_a_failure_to_connect_names_the_server_and_the_cause(proxy, dns, closed_port, method):
    dns.add("down.test", "127.0.0.1")
    proxy.start(log=JSON)
    for host, expected, cause in [
        ("down.test", ("ERR_CONNECT_FAIL", "127.0.0.1", closed_port.authority), "refused"),
        ("none.test", ("ERR_DNS_FAIL", None, None), "could not be resolved"),
    ]:
        target = f"{host}:{closed_port.number}"
        page = proxy.request(method, target if method == "CONNECT" else f"http://{target}/")
        line = json.loads(proxy.log.next_line())
        assert tuple(map(line.get, ("error", "server", "server_tried"))) == expected
        assert cause in line["cause"] and line["reference"] == shown(page, "reference")
        assert line["dns_ms"] > 0 and ("connect_ms" in line) == (host == "down.test")
        assert line.get("not_stored") == ("the request failed" if method == "GET" else None)


def test_a_parent_that_is_down_is_the_server_tried(proxy, closed_port):
    proxy.start(log=JSON, routing=NEVER, peers=[{"name": "up", "address": closed_port.authority}])
    proxy.get("http://site.test/")
    assert logged(proxy, "error", "peer", "server_tried") == (
        "ERR_CANNOT_FORWARD", "up", closed_port.authority)


@pytest.mark.parametrize("field, not_stored", [(FRESH, "broke off"), (NO_STORE, "no-store")])
def test_a_broken_download_says_who_broke_it(origin, proxy, field, not_stored):
    proxy.start(log=JSON)
    start = f"HTTP/1.1 200 OK\r\n{field}\r\nContent-Length: 9\r\n\r\nabc"
    gate = Gate()
    client = proxy.ask(origin.serve("/cut", raw(start, gate, CLOSE)))
    client.head()
    gate.open()
    found = logged(proxy, "result", "error", "cause", "not_stored")
    assert found[:2] == ("TCP_MISS_ABORTED", "ERR_READ_ERROR")
    assert "server" in found[2] and not_stored in found[3]

    client = proxy.ask(origin.serve("/left", raw(start, Gate())))
    client.head()
    RESET(client)
    assert logged(proxy, "result", "error") == ("TCP_MISS_ABORTED", "ERR_CLIENT_GONE")


def test_a_client_that_gives_up_shows_what_it_waited_for(origin, proxy):
    proxy.start(log=JSON)
    client = proxy.ask(origin.serve("/", silence))
    eventually(origin.count, "the request")
    RESET(client)
    error, waited, not_stored = logged(proxy, "error", "first_byte_ms", "not_stored")
    assert error == "ERR_CLIENT_GONE" and waited > 0 and "before a response" in not_stored


def test_a_stale_copy_that_stands_in_says_why(origin, proxy):
    url = origin.serve("/", reply("x", *STALE, "Cache-Control: stale-if-error=9999"), raw(CLOSE))
    proxy.start(log=JSON)
    assert [proxy.get(url).status for _ in range(2)] == [200, 200]
    assert logged(proxy, "cause") == (None,)
    result, error, cause = logged(proxy, "result", "error", "cause")
    assert (result, error) == ("TCP_REFRESH_FAIL_OLD", None) and "since the origin" in cause


def test_only_the_phases_that_took_place_are_timed(https_origin, proxy, bumping):
    proxy.start(log=JSON, tls=bumping(), workers=1)
    proxy.get(https_origin.serve("/a", reply("x", FRESH), host="origin.test"))
    assert phases(proxy) == PHASES
    proxy.get(https_origin.url("/a", "origin.test"))
    assert phases(proxy) == []
    proxy.get(https_origin.serve("/b", reply("x"), host="origin.test"))
    assert phases(proxy) == ["dns", "first_byte"]
    proxy.get(https_origin.url("/b"))
    assert phases(proxy) == ["connect", "tls", "first_byte"]


def test_a_wait_counts_for_the_phase_that_it_was_in(origin, proxy):
    gate = Gate()
    proxy.start(log=JSON)
    client = proxy.ask(origin.serve("/slow", reply("x", after=gate)))
    gate.reached()
    proxy.get(origin.serve("/quick", reply("x")))
    within, = logged(proxy, "elapsed_ms")
    gate.open()
    client.response()
    connect, first_byte, elapsed = logged(proxy, "connect_ms", "first_byte_ms", "elapsed_ms")
    assert within <= first_byte and connect + first_byte <= elapsed + 0.003


@pytest.mark.parametrize("through_parent", [False, True])
def test_a_tunnel_is_timed(https_origin, parent, proxy, public_ca, dns, through_parent):
    dns.add("origin.test", "127.0.0.1")
    parent.serve("*", tunnel_to(https_origin))
    proxy.start(log=JSON, access=["allow all"],
                **{"peers": [parent.entry], "routing": NEVER} if through_parent else {})
    url = https_origin.serve("/", reply("x"), host="origin.test")
    client = proxy.connect().connect_tls(url, public_ca)
    assert client.get(url).text == "x"
    client.close()
    assert phases(proxy) == ["dns"] * (not through_parent) + ["connect", "first_byte"]


def test_squids_codes_and_our_own(origin, origins, proxy, dns, closed_port, public_ca):
    dns.add("down.test", "127.0.0.1")
    expired = origins(tls=public_ca.issue("127.0.0.1", days=EXPIRED))
    codes = ("%Sh/%<a %<p %err_code %err_detail %ssl::<cert_errors %request_attempts|%dt "
             "%.3time::connect %time::tls %time::first_byte|%why::rule %why::file %why::line "
             '%why::list %why::entry "%why::cause" "%why::not_stored"')
    proxy.start("access: [deny ads, allow all]", log={"format": codes},
                tls={"trust": [public_ca.cert]}, acls={"ads": {"dstdomain": ".ads.test"}})
    allowed = f"allow%20all {proxy.config} 1 - -"

    def parts(url):
        proxy.get(url)
        squids, times, ours = proxy.log.next_line().split("|")
        return squids, re.sub(r"\d+", "0", times), ours

    assert parts(f"http://down.test:{closed_port.number}/") == (
        f"HIER_DIRECT/127.0.0.1 {closed_port.number} ERR_CONNECT_FAIL errno=111 - 1", "0 0.0 - -",
        f'{allowed} "connecting failed: Connection refused" "the request failed"')
    name = "X509_V_ERR_CERT_HAS_EXPIRED"
    assert parts(expired.url())[:2] == (
        f"HIER_DIRECT/127.0.0.1 {expired.port} ERR_SECURE_CONNECT_FAIL {name} {name} 1",
        "- 0.0 0 -")
    assert parts("http://x.ads.test/") == (
        "HIER_NONE/- - ERR_ACCESS_DENIED - - 0", "- - - -",
        f'deny%20ads {proxy.config} 1 ads .ads.test "the access rules refuse it" "-"')
    assert parts(origin.serve("/", reply("x", FRESH)))[1:] == ("- 0.0 - 0", f'{allowed} "-" "-"')
    assert "ERR_DNS_FAIL the%20name%20could%20not" in parts("http://none.test/")[0]


def test_a_block_page_gives_the_rule_but_no_file_or_entry(proxy):
    names = proxy.write("names", ".ads.test\n")
    proxy.start(log=JSON, acls={"ads": {"dstdomain": [{"file": names}]}}, access=["deny ads"])
    page = proxy.get("http://x.ads.test/", source="127.0.0.5")
    assert [shown(page, name) for name in ("rule", "client")] == ["deny ads", "127.0.0.5"]
    assert shown(page, "time") and (shown(page, "reference"),) == logged(proxy, "reference")
    assert str(proxy.folder) not in page.text and page.text.count(".ads.test") == 1


@pytest.mark.parametrize("template", ["by %s", "%S", "%s: %r"])
def test_a_template_without_the_reference_gets_it_in_its_signature(proxy, template):
    (proxy.folder / "pages").mkdir()
    proxy.write("pages/ERR_ACCESS_DENIED", template)
    proxy.start(log=JSON, access=["deny all"], error_pages={"directory": proxy.folder / "pages"})
    text = proxy.get("http://a.test/").text
    assert text.count(logged(proxy, "reference")[0]) == 1


def test_a_guess_at_the_status_page_links_to_it(proxy):
    link = re.search(r'<a href="(.*?)">the status page', proxy.get("/admin").text)[1]
    assert proxy.get(link).status == 200
