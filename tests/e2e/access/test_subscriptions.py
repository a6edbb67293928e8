"""Lists that are fetched from a URL."""
import base64
import gzip
import io
import json
import os
import pathlib
import shutil
import subprocess
import tarfile
import threading

import pytest

from harness import (CHUNKED, CLOSE, FRESH, NO_STORE, Gate, chunk, eventually, raw, reply, silence,
                     together)
from harness.squid import both_ways

FIXTURES = pathlib.Path(__file__).parents[2] / "fixtures"
OLD, NEW = "old.test\n", "new.test\n"
UNFRAMED = "HTTP/1.1 200 OK\r\nConnection: close\r\n\r\n"


def subscribe(proxy, url, kind="dstdomain", **options):
    return dict(state_dir=str(proxy.folder / "state"), access=["deny ads", "allow all"],
                acls={"ads": {kind: [{"url": url, "every": "1d", **options}]}})


def denied(proxy, *hosts):
    """No other host resolves."""
    statuses = {host: proxy.get(f"http://{host}/").status for host in hosts}
    assert set(statuses.values()) <= {403, 503}
    return [host for host in hosts if statuses[host] == 403]


def standing(proxy):
    return json.loads(proxy.get("/stats.json").text)["lists"][0]


def await_list(proxy):
    eventually(lambda: standing(proxy)["arrived"], "the list")


def await_failure(proxy):
    eventually(lambda: standing(proxy)["failing"], "a failure")
    return standing(proxy)["last_error"]


def tar_of(text):
    out = io.BytesIO()
    with tarfile.open(fileobj=out, mode="w:gz") as archive:
        member = tarfile.TarInfo("domains")
        member.size = len(text)
        archive.addfile(member, io.BytesIO(text.encode()))
    return out.getvalue()


def test_a_list_is_fetched_in_the_background_and_again_when_it_is_due(proxy, origin):
    first, second = Gate(), Gate()
    url = origin.serve("/ads", reply(OLD, after=first), reply(NEW, after=second))
    proxy.start(**subscribe(proxy, url, every="1s", subdomains=True))
    assert denied(proxy, "www.old.test") == []
    first.open()
    await_list(proxy)
    assert denied(proxy, "www.old.test", "new.test") == ["www.old.test"]
    second.open()
    eventually(lambda: denied(proxy, "old.test", "new.test") == ["new.test"])
    assert "reloaded" not in proxy.stderr


def test_no_bad_download_replaces_the_list(proxy, origin, ctl):
    good = "".join(f"{n}.old.test\n" for n in range(10))
    cases = [
        (reply(NEW, status=500), "answered 500"),
        (reply(NEW, "Content-Range: bytes 0-8/99", status=206), "answered 206"),
        (reply(status=304), "answered 304"),
        (reply(""), "it is empty"),
        (reply("# nothing today\n"), "it is empty"),
        (reply("\n<!DOCTYPE html>\nnew.test\nnew.test\n"), "HTML"),
        (reply('{"error": "quota"}'), "JSON"),
        (reply("Forbidden\n"), "most of it cannot be read"),
        (reply("try again\nin a while\nnew.test\n"), "most of it cannot be read"),
        (reply("[Adblock Plus 2.0]\na.test##.ad\n"), "none of its rules"),
        (reply("||new.test^\nnoise\n||a..b^\n"), "most of it cannot be read"),
        (reply(tar_of(NEW * 9)), "tar archive"),
        (reply(gzip.compress(NEW.encode() * 99)[:-4]), "cut short"),
        (raw("HTTP/1.1 200 OK\r\nContent-Length: 99\r\n\r\n" + NEW, CLOSE), "cut short"),
        (raw(f"HTTP/1.1 200 OK\r\n{CHUNKED}\r\n\r\n", chunk(NEW.encode()), CLOSE), "cut short"),
        (raw(UNFRAMED + NEW * 9 + "new.te", CLOSE), "ends within a line"),
        (raw(UNFRAMED + NEW, CLOSE), "1 entries after 10"),
        (raw("HTTP/1.1 200 OK\r\nContent-Length: 999999999\r\n\r\n" + NEW * 200_000, CLOSE),
         "larger than 256MB"),
        (reply("", "Location: ftp://a.test/", status=302), "not an HTTP URL"),
        (reply("", "Location: /ads", status=302), "more than 8 times"),
    ]
    proxy.start(**subscribe(proxy, origin.serve("/ads", reply(good))))
    await_list(proxy)
    for answer, cause in cases:
        origin.serve("/ads", answer)
        assert cause in ctl.text("update-lists", status=1)
        assert denied(proxy, "9.old.test", "new.test") == ["9.old.test"]
    assert standing(proxy)["failures"] == len(cases)
    proxy.restart()
    assert denied(proxy, "9.old.test", "new.test") == ["9.old.test"]

    origin.serve("/ads", raw(UNFRAMED + NEW, CLOSE))
    ctl.text("update-lists", "--force", "ads")
    assert denied(proxy, "9.old.test", "new.test") == ["new.test"]


def test_every_report_tells_how_a_list_stands(proxy, origin, ctl):
    url = origin.serve("/ads", reply(status=404))
    proxy.start(**subscribe(proxy, url))
    assert await_failure(proxy) == "its server answered 404 Not Found"
    labels = f'acl="ads",type="dstdomain",url="{url}"'
    proxy.says(f"the list {url} has never arrived, so it matches nothing: its server answered 404")
    assert f"{url} (ads) has NEVER ARRIVED" in ctl.text("status")
    metrics = proxy.get("/metrics").text
    assert f"webcache_list_arrived{{{labels}}} 0\n" in metrics
    assert f'_last_error_info{{{labels},error="its server answered 404 Not Found"}} 1\n' in metrics

    text = "||a.test^\n||b.test^\n@@||c.a.test^\na.test##.ad\nbad line\n"
    origin.serve("/ads", reply(text))
    now, = ctl.json("update-lists", url)
    assert now["age_seconds"] >= 0
    assert now | dict(arrived=True, entries=2, exceptions=1, ignored_rules=1, bad_lines=1,
                      bytes=len(text), saved=True, failing=False, last_error=None) == now
    assert ctl.json("status")["lists"][0]["entries"] == 2
    assert "1 exception, 1 other rule ignored, 1 bad line skipped" in ctl.text("status")
    assert f"webcache_list_size_bytes{{{labels}}} {len(text)}\n" in proxy.get("/metrics").text
    proxy.says("1 bad line is skipped; the first is line 5")
    assert 'the ACL or URL "other"' in ctl.error("update-lists", "other")


def test_a_restart_uses_the_saved_copy_and_asks_only_when_it_is_due(proxy, origin):
    modified = "Tue, 01 Sep 2026 00:00:00 GMT"
    url = origin.serve("/ads", reply(OLD, 'ETag: "1"', f"Last-Modified: {modified}"),
                       reply(status=304))
    proxy.start(**subscribe(proxy, url))
    await_list(proxy)
    proxy.restart()
    assert denied(proxy, "old.test") == ["old.test"]
    proxy.stop()
    assert origin.count() == 1

    copy, = (proxy.folder / "state").glob("list*")
    os.utime(copy, (1, 1))
    proxy.start_again()
    eventually(lambda: standing(proxy)["age_seconds"] < 3600)
    assert origin.last["If-None-Match"] == '"1"' and origin.last["If-Modified-Since"] == modified
    assert copy.stat().st_mtime > 1 and denied(proxy, "old.test") == ["old.test"]


def test_a_damaged_copy_is_fetched_again(proxy, origin):
    proxy.start(**subscribe(proxy, origin.serve("/ads", reply(OLD + OLD, 'ETag: "1"'), reply(NEW))))
    await_list(proxy)
    proxy.stop()
    copy, = (proxy.folder / "state").glob("list*")
    os.truncate(copy, copy.stat().st_size - len(OLD))
    proxy.start_again()
    proxy.says("it is damaged")
    await_list(proxy)
    assert denied(proxy, "old.test", "new.test") == ["new.test"]
    assert not origin.last["If-None-Match"]


def test_a_copy_in_the_first_format_is_read(proxy):
    shutil.copytree(FIXTURES / "lists-v1", proxy.folder / "state")
    proxy.start(**subscribe(proxy, "http://lists.test/ads.txt"))
    assert denied(proxy, "a.ads.test", "ok.ads.test") == ["a.ads.test"]


@pytest.mark.parametrize("can_save", [True, False])
def test_a_list_lasts_through_reloads_and_upgrades_without_its_server(service, proxy, origin,
                                                                      can_save):
    url = origin.serve("/ads", reply(OLD))
    if not can_save:
        proxy.write("state", "not a folder")
    service.start(**subscribe(proxy, url))
    await_list(proxy)
    assert standing(proxy)["saved"] == can_save
    assert can_save or "cannot save it in" in standing(proxy)["last_error"]
    origin.go_down()
    service.reload(**subscribe(proxy, url, every="2d"))
    assert denied(proxy, "old.test", "a.old.test") == ["old.test"]
    service.reload(**subscribe(proxy, url, subdomains=True))
    assert denied(proxy, "a.old.test") == ["a.old.test"]
    service.upgrade()
    assert denied(proxy, "a.old.test") == ["a.old.test"]


def test_a_silent_server_holds_up_no_other_list_no_reload_and_no_stop(proxy, origin):
    settings = subscribe(proxy, origin.serve("/ads", reply(OLD)))
    hung = [{"url": origin.serve(f"/{n}", silence)} for n in range(2)]
    lists = settings["acls"]["ads"]["dstdomain"]
    lists[:0] = hung
    proxy.start(timeouts={"shutdown": "1h"}, **settings)
    origin.wait_for(3)
    eventually(lambda: denied(proxy, "old.test"))
    del lists[0]
    assert proxy.reload(timeouts={"shutdown": "1h"}, **settings)
    eventually(lambda: [each["url"] for each in json.loads(proxy.get("/stats.json").text)["lists"]]
               == [each["url"] for each in lists])
    proxy.stop()
    assert origin.count() == 3


def test_rules_for_clients_and_the_cache_do_not_touch_a_download(proxy, origin, ctl):
    url = origin.serve("/ads", reply("", "Location: /moved", status=301))
    moved = origin.serve("/moved", reply(OLD, FRESH), reply(NEW, FRESH))
    settings = subscribe(proxy, url)
    proxy.start(**settings, offline=True)
    await_list(proxy)
    assert proxy.get(moved).text == NEW
    origin.serve("/moved", reply("newer.test\n", FRESH))
    assert proxy.reload(**settings | dict(
        access=["deny all"], reply_access=["deny all"], routing={"miss_access": ["deny all"]},
        max_body={"reply": [{"size": 1}]}, reply_headers={"access": {"Location": "deny all"}}))
    assert ctl.json("update-lists")[0]["bytes"] == len("newer.test\n")


def test_a_download_goes_by_the_route_for_its_initiator(proxy, parent):
    parent.serve("http://lists.test/ads", reply(OLD))
    settings = subscribe(proxy, "http://lists.test/ads")
    settings["acls"]["own"] = {"transaction_initiator": "list-fetching"}
    proxy.start(**settings, peers=[parent.entry], routing={"never_direct": ["allow own"]})
    await_list(proxy)
    assert standing(proxy)["bytes"] == len(OLD)


def test_https_is_verified_and_a_password_stays_with_its_server(proxy, https_origin, origins, ctl,
                                                                public_ca, origin):
    mirror = origins(tls=public_ca.issue("127.0.0.1"))
    packed = mirror.serve("/ads", reply(gzip.compress(OLD.encode()), "Content-Encoding: gzip"))
    url = https_origin.serve("/ads", reply("", f"Location: {packed}", status=302))
    settings = subscribe(proxy, url.replace("://", "://me:hush@"))
    proxy.start(**settings)
    assert "certificate" in await_failure(proxy)
    assert proxy.reload(**settings, tls={"trust": str(public_ca.cert)})
    shown = ctl.text("update-lists") + proxy.get("/metrics").text + proxy.get("/stats.json").text
    assert denied(proxy, "old.test") == ["old.test"]
    assert https_origin.last["Authorization"] == "Basic " + base64.b64encode(b"me:hush").decode()
    assert not mirror.last["Authorization"]
    assert "hush" not in shown + proxy.stderr + proxy.log.path.read_text()

    https_origin.serve("/ads", reply("", f"Location: {origin.url()}", status=302))
    assert "from https:// to http://" in ctl.text("update-lists", status=1)
    assert origin.connections == 0


def test_a_distant_server_cannot_send_a_download_to_loopback(proxy, parent, origin):
    inside = origin.serve("/ads", reply(OLD))
    parent.serve("http://lists.test/ads", reply("", f"Location: {inside}", status=302))
    settings = subscribe(proxy, "http://lists.test/ads")
    settings["acls"]["far"] = {"dstdomain": "lists.test"}
    proxy.start(**settings, peers=[parent.entry],
                routing={"never_direct": ["allow far"], "always_direct": ["allow !far"]})
    assert await_failure(proxy) == "it redirects to a loopback or link-local address"
    assert origin.connections == 0


@pytest.mark.parametrize("kind, text", [
    ("dst", "; DROP\n127.0.0.0/24 ; SBL1\n"), ("url_prefix", "127.0.0.1/page\n"),
    ("urlpath_regex", "^/pa.e$\n")])
def test_addresses_urls_and_expressions_can_be_subscribed_to(proxy, origin, kind, text):
    page = origin.serve("/page", reply("ok", NO_STORE))
    proxy.start(**subscribe(proxy, origin.serve("/ads", reply(text)), kind))
    await_list(proxy)
    assert proxy.get(page).status == 403


@both_ways
def test_a_squid_conf_subscribes(proxy, origin, start):
    url = origin.serve("/ads", reply(OLD))
    start(proxy, f"""state_dir state
        acl ads dstdomain -n --subdomains --every=6h "{url}"
        http_access deny ads
        http_access allow all""")
    await_list(proxy)
    assert denied(proxy, "www.old.test") == ["www.old.test"]
    assert standing(proxy)["every_seconds"] == 6 * 3600 and standing(proxy)["saved"]


@pytest.mark.parametrize("options, message", [
    ({}, None), ({"every": "0"}, "every: it must be from 1s to"),
    ({"url": "ftp://a.test/"}, "only http:// and https://"), ({"url": "a.test"}, "write it like")])
def test_parsing_checks_a_subscription_and_fetches_nothing(proxy, origin, options, message):
    proxy.configure(**subscribe(proxy, **{"url": origin.serve("/ads", reply(OLD)), **options}))
    result = subprocess.run([proxy.program, "-k", "parse", "-f", proxy.config], text=True,
                            capture_output=True)
    assert message in result.stderr if message else result.returncode == 0
    assert origin.connections == 0 and not (proxy.folder / "state").exists()


def test_no_request_fails_or_slips_through_while_lists_are_swapped(proxy, origin, ctl):
    count = 1_000_000 if os.environ.get("WEBCACHE_TEST_LONG") else 20_000
    texts = ["".join(f"{n}.{name}.test\n" for n in range(count)) + OLD for name in "ab"]
    hot = origin.serve("/hot", reply("hot", FRESH))
    proxy.start(**subscribe(proxy, origin.serve("/ads", *map(reply, texts * 3))))
    await_list(proxy)
    is_over = threading.Event()

    def ask():
        client = proxy.connect()
        while not is_over.is_set():
            assert (client.get(hot).text, client.get("http://old.test/").status) == ("hot", 403)

    def swap():
        try:
            for name in "babab":
                ctl.text("update-lists")
                assert denied(proxy, "7.a.test", "7.b.test") == [f"7.{name}.test"]
        finally:
            is_over.set()

    together(ask, ask, swap)


def test_a_replay_judges_by_the_saved_copy_and_passes_over_its_fetch(origin, proxy, ctl):
    settings = subscribe(proxy, origin.serve("/list", reply(OLD)))
    proxy.start(**{**settings, "access": ["allow all"]})
    await_list(proxy)
    ctl.run("update-lists")  # which returns once the copy is saved
    assert denied(proxy, "old.test", "new.test") == []
    proxy.stop()
    proxy.configure(**{**settings, "acls": {**settings["acls"], "new": {"dstdomain": "new.test"}},
                       "access": ["deny ads", "allow new"]})

    result = ctl.json("replay", proxy.config, proxy.log.path)

    assert [(each["by"]["rule"], each["requests"]) for each in result["changes"]] == [
        ("deny ads", 1)]
    assert not result["doubts"]
