"""What the reports say of reloads, helpers, DNS and the history."""
import re
import time

from harness import NO_STORE, eventually, reply
from harness.figures import metrics, stats, stats_when
from harness.helpers import HOLD, Helper, basic


def test_a_failed_reload_shows_until_one_works(proxy, ctl):
    proxy.start()
    assert stats(proxy)["last_reload"] is None and "Reload:" not in ctl.text("status")
    assert metrics(proxy)["webcache_last_reload_successful"] == 1

    began = time.time()
    assert not proxy.reload(access=['allow "<b>\x1b'])

    failed, samples = stats(proxy)["last_reload"], metrics(proxy)
    assert failed["ok"] is False and began <= failed["time"] <= time.time()
    assert failed["error"].startswith(f"{proxy.config}:") and "<b>" in failed["error"]
    assert ctl.json("status")["last_reload"] == failed
    text = ctl.text("status")
    assert re.search(f"^Reload: +FAILED .* ago.*{proxy.config}:.*<b>", text, re.M)
    assert "\x1b" not in text
    assert samples["webcache_last_reload_successful"] == 0
    assert abs(samples["webcache_last_reload_timestamp_seconds"] - failed["time"]) < 0.01
    assert any(name.startswith("webcache_last_reload_error_info{") and r'\"<b>' in name
               for name in samples)

    assert proxy.reload()

    assert stats(proxy)["last_reload"].items() >= {"ok": True, "error": None}.items()
    assert re.search("^Reload: +worked", ctl.text("status"), re.M)
    assert [value for name, value in metrics(proxy).items()
            if "last_reload" in name and "timestamp" not in name] == [1]


def helper_figures(proxy, **wanted):
    def matching():
        found, = stats(proxy)["helpers"]
        return found.items() >= wanted.items() and found
    return eventually(matching, f"a helper with {wanted}")


def test_a_helpers_figures_follow_its_work(origin, proxy, ctl):
    helper = Helper(proxy, "judge", {"*held*": f"!{HOLD}; echo OK", "*broken*": "BH"})
    proxy.start(helpers=[{"name": "judge", "program": str(helper), "format": "%URI", "children": 2,
                          "startup": 2, "timeout": "1h"}],
                acls={"fine": {"external": "judge"}, "site": {"port": origin.port}},
                access=["allow !site", "allow fine"])
    origin.serve("*", reply("ok", NO_STORE))
    helper_figures(proxy, helper="external", name="judge", running=2, busy=0, requests=0)

    began = time.monotonic()
    clients = [proxy.ask(origin.url(f"/held{n}")) for n in range(5)]
    helper_figures(proxy, running=2, busy=2, queued=3, requests=0)
    waiting = time.monotonic()
    assert "external judge has 2 running, 2 busy, 3 queued; 0 requests" in ctl.text("status")
    held = time.monotonic() - waiting
    helper.release()
    assert [client.response().status for client in clients] == [200] * 5
    assert proxy.get(origin.url("/held0")).status == 200
    assert proxy.get(origin.url("/broken")).status != 200

    figures = helper_figures(proxy, busy=0, queued=0, requests=6, failures=1, cache_hits=1)
    assert 5 * held <= figures["request_seconds"] <= 6 * (time.monotonic() - began)
    suffix = '{helper="external",name="judge"}'
    assert {name.removeprefix("webcache_helper_").removesuffix(suffix).removesuffix("_total"): value
            for name, value in metrics(proxy).items() if name.endswith(suffix)} == {
        name: value for name, value in figures.items() if name not in ("helper", "name")}


def test_the_check_of_a_password_file_counts_as_a_helper(origin, proxy):
    proxy.start(auth={"htpasswd": proxy.write("users", "a:{SHA}5en6G6MezRroT3XKqkdPOmY/BfQ=\n")},
                acls={"users": {"proxy_auth": "REQUIRED"}, "site": {"port": origin.port}},
                access=["allow !site", "allow users"])
    url = origin.serve("/", reply("ok"))

    assert [proxy.get(url, basic(f"a:{word}")).status for word in ("secret", "no")] == [200, 407]

    helper_figures(proxy, helper="basic", name="", running=1, busy=0, requests=2, failures=0)


def test_dns_figures_tell_failures_from_missing_names(dns, origin, proxy, ctl):
    dns.add("good.test", "127.0.0.1")
    dns.fail("bad.test")
    origin.serve("*", reply("ok", NO_STORE))
    proxy.start()
    began = time.monotonic()

    for count, host in enumerate(["good.test", "bad.test", "missing.test"], 1):
        proxy.get(origin.url("/", host))
        stats_when(proxy, lambda found: found["dns_queries"] == count)
    before = stats(proxy)["dns_cache_hits"]
    for host in "good.test", "missing.test", "127.0.0.1":
        proxy.get(origin.url("/", host))

    samples = metrics(proxy)
    assert [samples[f"webcache_dns_{name}_total"] for name in (
        "queries", "failures", "not_found", "cache_hits")] == [3, 1, 1, before + 2]
    assert 0 < samples["webcache_dns_query_seconds_total"] < time.monotonic() - began
    assert re.search(r"^DNS: +3 queries of [\d.]+ ms on average, 1 failed", ctl.text("status"),
                     re.M)
