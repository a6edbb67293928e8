"""The reports that Squid's monitors read, and what squid-exporter and Munin make of them."""
import contextlib
import math
import os
import pathlib
import re
import time

import pytest

from harness import FRESH, NO_STORE, STALE, Client, eventually, reply
from harness.figures import series
from harness.network import Port
from harness.peers import HIT, IcpResponder, other_server
from harness.programs import run
from harness.squid import real_squid, start_with

EXPORTER = "prometheus-squid-exporter"
MUNIN = pathlib.Path("/usr/share/munin/plugins")
KINDS = {"HTTP Requests (All)": "", "Cache Misses": "TCP_MISS", "Cache Hits": "TCP_MEM_HIT",
         "Near Hits": "TCP_REFRESH_UNMODIFIED", "Not-Modified Replies": "TCP_INM_HIT"}
# Figures of things that webcache does not have, and those that Squid never counts.
LEFT_OUT = re.compile("squid_(server_ftp_|swap_|server_.*_errors_)")
MOST_REPORTS = 10  # that the monitors ask for

long = pytest.mark.skipif("WEBCACHE_TEST_LONG" not in os.environ, reason="runs real monitors")


def report(proxy, name):
    return proxy.get(f"cache_object://localhost/{name}").text


def percentiles(proxy):
    found = {}
    for kind, rank, recent, hour in re.findall(r"^\t(.*): +(\d+)% +(\S+) +(\S+)$",
                                               report(proxy, "service_times"), re.M):
        assert recent == hour
        found.setdefault(kind, {})[int(rank)] = float(recent)
    return found


def slowly(seconds, answer):
    def late(peer, request):
        time.sleep(seconds)
        answer(peer, request)
    return late


def test_service_times_are_the_percentiles_of_the_logs_times(dns, origin, proxy):
    dns.add("origin.test", "127.0.0.1")
    proxy.start()
    assert {value for kind in percentiles(proxy).values() for value in kind.values()} == {0}
    for n in range(8):
        url = origin.serve(f"/{n}", slowly(n / 100, reply("a", FRESH, 'ETag: "a"')),
                           host="origin.test")
        for fields in [], [], ['If-None-Match: "a"']:
            proxy.get(url, *fields)
    url = origin.serve("/old", reply("a", *STALE, 'ETag: "a"'), slowly(0.15, reply(status=304)))
    for _ in range(2):
        proxy.get(url)
    entries = [entry for entry in proxy.log.entries(27) if entry.url.startswith("http:")]

    found = percentiles(proxy)

    for kind, result in KINDS.items():
        times = sorted(int(entry.elapsed) for entry in entries if entry.result.startswith(result))
        assert list(found[kind]) == list(range(5, 100, 5))
        for rank, seconds in found[kind].items():
            logged = times[math.ceil(len(times) * rank / 100) - 1]
            assert logged * 7 / 8 - 1 <= seconds * 1000 <= (logged + 1) * 9 / 8, (kind, rank)
    assert found["DNS Lookups"][50] > 0 and found["ICP Queries"][50] == 0
    assert re.search(rf"\tNear Hits: +{found['Near Hits'][50]:.5f} ", report(proxy, "info"))


def test_server_list_has_each_peers_addresses_and_fetches(dns, origin, parents, proxy):
    used, idle = parents("used"), parents("idle")
    dns.add("idle.test", "127.0.0.2")
    proxy.start()
    assert report(proxy, "server_list") == "There are no neighbors installed.\n"
    with IcpResponder(HIT) as responder:
        assert proxy.reload(icp={"timeout": "1m"}, peers=[
            {**used.entry, "icp_port": responder.port},
            {"address": f"idle.test:{idle.port}", "type": "sibling", "access": ["deny all"]},
            {"address": f"lost.test:{idle.port}", "access": ["deny all"]}])
        assert [proxy.get(origin.url()).text for _ in range(2)] == ["used"] * 2

    assert report(proxy, "server_list").split("\n\n") == [
        f"\nParent     : used\nHost       : 127.0.0.1/{used.port}/{responder.port}\n"
        "Address[0] : 127.0.0.1\nStatus     : Up\nFETCHES    : 2",
        f"Sibling    : idle.test\nHost       : idle.test/{idle.port}/0\n"
        "Address[0] : 127.0.0.2\nStatus     : Up\nFETCHES    : 0",
        f"Parent     : lost.test\nHost       : lost.test/{idle.port}/0\n"
        "Status     : Down\nFETCHES    : 0\n"]
    assert "\nicp.pkts_sent = 2\nicp.pkts_recv = 2\n" in report(proxy, "counters")
    assert percentiles(proxy)["ICP Queries"][95] > 0


def test_a_client_may_leave_while_server_list_waits_for_a_name(dns, proxy):
    queries = []
    dns.script("slow.test", queries.append)
    proxy.start(peers=[{"address": "slow.test:3128", "access": ["deny all"]}],
                dns={"timeout": "1m"})
    client = proxy.ask("cache_object://localhost/server_list")
    eventually(lambda: queries, "the query")

    assert "client_http.requests = 0" in report(proxy, "counters")
    client.close()

    assert any("ABORTED" in entry.result for entry in proxy.log.entries(2))


def test_each_line_of_info_is_a_heading_or_has_a_figure(proxy):
    """Versions of squid-exporter that read this page complain of any other."""
    lines = proxy.get("/squid-internal-mgr/info").text.splitlines()

    assert [line.partition(":")[0] for line in lines
            if not re.fullmatch(r".*:|[^:]*:\s+(5min: )?[\d.]+(%|%,? .*| .*)?|\s+\d+ [^:]+", line)
            ] == ["Squid Object Cache", "Build Info", "Service Name", "Start Time", "Current Time"]


def send_traffic(proxy, origin, parent, closed_port, name):
    body = "x" * 50_000
    fresh = [origin.serve(f"/{name}/{n}", reply(body, FRESH, 'ETag: "a"')) for n in range(10)]
    old = origin.serve(f"/{name}/old", reply(body, *STALE, 'ETag: "a"'), reply(status=304))
    private = origin.serve("/private", reply(body, NO_STORE))
    wanted = {**dict.fromkeys([*fresh, old, private, parent.url()], 200),
              origin.url("/forbidden"): 403, closed_port.url("/"): 503}
    for _ in range(3):
        assert {url: proxy.get(url).status for url in wanted} == wanted
    assert proxy.get(fresh[0], 'If-None-Match: "a"').status == 304
    assert proxy.request("POST", private, body=body * 4).status == 200
    tunnel = proxy.tunnel(origin.authority)
    with tunnel.socket:
        assert tunnel.request("POST", "/private", body=body * 2).text == body
    proxy.log.wait_for(3 * len(wanted) + 3)


def export(proxy, port):
    """The exporter's series about the proxy, and its complaints."""
    with other_server(port.number, EXPORTER, "-listen", port.authority, "-squid-hostname",
                      "127.0.0.1", "-squid-port", proxy.port) as exporter:
        client = Client("127.0.0.1", port.number)
        with client.socket:
            found = series(client.get("/metrics").text)
    return ({name: value for name, value in found.items() if name.startswith("squid_")},
            re.findall("(?i).*(?:error|could not).*", exporter.stderr))


def ask_munin(proxy):
    settings = {"squidhost": "127.0.0.1", "squidport": str(proxy.port)}
    text = b"".join(run(plugin, environment=settings) for plugin in MUNIN.glob("squid_*"))
    return series(text.decode())


@long
@pytest.mark.isolated
@pytest.mark.needs("squid", EXPORTER)
@pytest.mark.skipif(not MUNIN.is_dir(), reason="needs munin-plugins-core")
def test_the_exporter_and_munin_read_the_same_as_from_squid(origin, parent, proxy, closed_port):
    def observe(name, folder):
        send_traffic(proxy, origin, parent, closed_port, name)
        eventually(lambda: sum(path.stat().st_size > 50_000 for path in folder.rglob("*")) >= 11,
                   "the disk to hold each object")
        with contextlib.closing(Port()) as port:
            exported, complaints = export(proxy, port)
        assert complaints == []
        return exported, ask_munin(proxy)

    lines = f"""acl forbidden urlpath_regex forbidden
acl far port {parent.port}
http_access deny forbidden
http_access allow all
{parent.line} no-query no-digest
cache_peer_access parent allow far
never_direct allow far
cache_dir ufs {proxy.folder}/spool 16 1 1
"""
    spool = proxy.folder / "spool/00/00"
    spool.mkdir(parents=True)
    for folder in spool, spool.parent, spool.parent.parent:
        proxy.give(folder)
    start_with(proxy, lines)
    exported, munin = observe("a", spool.parents[1])
    proxy.stop()
    proxy.log.path.unlink()
    with real_squid(proxy, lines, memory="8 MB", says="storeLateRelease"):
        exported_by_squid, munin_by_squid = observe("b", spool)

    assert exported.keys() == {name for name in exported_by_squid if not LEFT_OUT.match(name)}
    assert len(exported) >= 100 and munin.keys() == munin_by_squid.keys()
    # Squid's percentiles are 0 for its first minute, so the log is their reference, above.
    for name, value in (exported | munin).items():
        wanted = (exported_by_squid | munin_by_squid)[name]
        if re.search("hits|errors|other_requests|^h127|Maximum|_up", name):
            assert value == wanted, name
        elif "bytes" in name:
            assert value == pytest.approx(wanted, rel=0.03, abs=1), name
        elif "requests" in name:  # Squid counts those for its reports too
            assert wanted - MOST_REPORTS <= value <= wanted, name
        elif not name[-1].isdigit():  # sizes on disk, where we also charge for folders
            assert value == pytest.approx(wanted, rel=0.15), name
