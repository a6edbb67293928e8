"""Chromium and Prometheus use the proxy's own pages."""
import contextlib
import json
import pathlib
import re
import signal
import urllib.parse
import urllib.request

import pytest

from harness import FRESH, NO_STORE, eventually, reply
from harness.browser import Browser
from harness.process import Process
from harness.programs import run
from harness.proxy import ROOT

RULES = ROOT / "conf/prometheus-alerts.yaml"
RULE_TESTS = pathlib.Path(__file__).with_name("alerts.yaml")
MARKUP = '<img src=x onerror=alert(1)>"\\é'
CLASSES = [{"name": "everything", "target": 100}]
PAC_CASES = {
    "PROXY": ["www.test", "172.32.0.1", "10.example.test", "10.0.0.1.test", "[2001:db8::1]",
              "local.test", "fd00.test"],
    "DIRECT": ["intranet", "localhost", "Printer.Local.", "nas.home.arpa", "10.1.2.3", "127.0.0.1",
               "172.31.0.1", "192.168.0.1", "169.254.0.1", "[::1]", "fd00::1", "proxy.test"],
}


def start_with_traffic(origin, proxy, **settings):
    proxy.cache_folder = proxy.folder / MARKUP
    proxy.start(cache=proxy.disk(), classes=CLASSES, **settings,
                peers=[{"address": origin.authority, "access": ["deny all"]}])
    for url in [origin.serve("/<b>", reply("a", FRESH)), origin.serve("/n", reply("b", NO_STORE))]:
        proxy.get(url)
        proxy.get(url)
    proxy.log.wait_for(4)


@pytest.mark.isolated
@pytest.mark.needs("chromium")
def test_chromium_shows_the_page_and_obeys_the_pac_file(dns, origin, proxy, tmp_path):
    dns.add("www.test", "127.0.0.1")
    proxy.cache_folder = proxy.folder / MARKUP
    proxy.start(cache=proxy.disk(), classes=CLASSES, access=["allow ours"],
                history={"keep_totals": "none", "keep_requests": "none"},
                acls={"ours": {"dstdomain": ["www.test", "127.0.0.1", "proxy.test"]}})
    url = origin.serve("/<b>", reply("hello", FRESH), host="www.test")

    with contextlib.closing(Browser(tmp_path, f"--proxy-pac-url={proxy.url}/proxy.pac")) as browser:
        browser.visit(proxy.url)
        browser.shows("#state", "Live")
        assert browser.text("#hit-ratio strong") == "–"
        assert "No site" in browser.text("#sites")

        for _ in range(4):
            proxy.get(url)
        proxy.get(origin.serve("/n", reply("b", NO_STORE), host="www.test"))
        browser.shows("#hit-ratio", "60.0%")
        browser.shows("#sites", "www.test")
        browser.shows("#reasons", "no-store")
        eventually(lambda: browser.evaluate("document.querySelector('#day path') !== null"))
        assert "target 100%" in browser.text("#classes")
        assert "once 10 minutes and 1,000 requests have passed" in browser.text("#classes")
        assert MARKUP in browser.text("#tiers")
        browser.emulate(320, "dark")
        eventually(lambda: browser.evaluate("document.documentElement.scrollWidth") == 320,
                   "the page to fit")
        assert browser.console == []

        # Only the proxy can resolve this name.
        browser.visit(origin.serve("/far", reply("far away"), host="www.test"))
        browser.shows("body", "far away")
        browser.visit(origin.serve("/near", reply("nearby")))
        browser.shows("body", "nearby")
        assert {request.path: "Via" in request for request in origin.requests}.items() >= {
            "/far": True, "/near": False}.items()

        browser.evaluate(proxy.get("/proxy.pac").text)
        for way, hosts in PAC_CASES.items():
            for host in hosts:
                answer = browser.evaluate(f"FindProxyForURL('https://{host}/', '{host}')")
                assert answer.startswith(way), host

        browser.visit(proxy.url)
        browser.shows("#state", "Live")
        proxy.stop()
        browser.shows("#state", "No answer since")
        assert "out of date" in browser.text("#lost")
        proxy.start_again()
        browser.shows("#state", "Live")


@pytest.mark.isolated
@pytest.mark.needs("chromium")
def test_the_page_warns_of_a_list_until_it_arrives(origin, proxy, ctl, tmp_path):
    url = origin.serve("/ads", reply(f"not {MARKUP}\n".encode()))
    proxy.start(acls={"ads": {"dstdomain": {"url": url}}}, state_dir=str(proxy.folder))

    with contextlib.closing(Browser(tmp_path)) as browser:
        browser.visit(proxy.url)
        browser.shows("#warnings", MARKUP)
        assert f"{url} of the ACL ads has never arrived" in browser.text("#warnings")
        origin.serve("/ads", reply("a.test\n" * 1234))
        ctl.text("update-lists")
        browser.shows("#lists", "1,234")
        assert browser.text("#warnings") == "" and browser.console == []


@pytest.mark.needs("promtool")
def test_promtool_accepts_the_metrics(origin, proxy):
    start_with_traffic(origin, proxy)

    assert run("promtool", "check", "metrics", stdin=None, input=proxy.get("/metrics").body) == b""


@pytest.mark.needs("promtool")
def test_each_alert_fires_when_it_should():
    run("promtool", "check", "rules", "--lint-fatal", RULES)
    run("promtool", "test", "rules", RULE_TESTS)

    assert (set(re.findall(r"alert: (\w+)", RULES.read_text()))
            == set(re.findall(r"alertname: (\w+)", RULE_TESTS.read_text())))


def dashboard_queries():
    panels = json.loads((ROOT / "conf/grafana-dashboard.json").read_text())["panels"]
    return [re.sub(r"\$__\w+", "1m", target["expr"].replace("$instance", ".+"))
            for panel in panels for target in panel["targets"]]


@pytest.mark.isolated
@pytest.mark.needs("prometheus")
def test_prometheus_scrapes_all_that_the_dashboard_and_the_rules_ask_for(origin, proxy, tmp_path,
                                                                         closed_port):
    def query(expression):
        """Waits for a result: a scrape that is late leaves none until the next."""
        def ask():
            with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url) as answer:
                return json.load(answer)["data"]["result"]
        url = closed_port.url(f"/api/v1/query?query={urllib.parse.quote(expression)}")
        return eventually(ask, expression)
    start_with_traffic(origin, proxy, state_dir=str(proxy.folder),
                       acls={"ads": {"dstdomain": {"url": origin.serve("/ads", reply("a.test"))}}})
    (tmp_path / "prometheus.yml").write_text(json.dumps({
        "rule_files": [str(RULES)],
        "scrape_configs": [{"job_name": "webcache", "scrape_interval": "500ms",
                            "static_configs": [{"targets": [proxy.authority]}]}]}))
    prometheus = Process(["prometheus", f"--config.file={tmp_path}/prometheus.yml",
                          f"--storage.tsdb.path={tmp_path}/data",
                          f"--web.listen-address={closed_port.authority}"], {})
    try:
        prometheus.wait_for("Server is ready")
        assert query("rate(webcache_not_stored_total[1m])")

        # The list's download is the fifth lookup.
        eventually(lambda: query("webcache_hits_total / webcache_lookups_total")[0]["value"][1]
                   == "0.2")
        disk, = query('webcache_tier_size_bytes{tier="disk"}')
        assert disk["metric"]["path"] == str(proxy.cache_folder)
        names = re.findall(r"webcache_\w+", RULES.read_text() + " ".join(dashboard_queries()))
        assert all(map(query, {*names, *dashboard_queries()}))
    finally:
        prometheus.signal(signal.SIGKILL)
        prometheus.wait()
