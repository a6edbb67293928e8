"""The proxy's own pages: who may see them, and whether their figures are right."""
import json
import socket

import pytest

from harness import FRESH, KB, MB, NO_STORE, STALE, File, Gate, eventually, noise, raw, reply

FOR_MANAGERS = ["/", "/metrics", "/stats.json", "/status", "/status.js", "/status.css",
                "/status.svg", "/views/overview.js", "/styles/theme.css"]
FOR_CLIENTS = ["/healthz", "/proxy.pac", "/wpad.dat"]


def stats(proxy):
    return json.loads(proxy.get("/stats.json").body)


def stats_when(proxy, condition):
    return eventually(lambda: condition(found := stats(proxy)) and found, "the figures")


def metrics(proxy):
    lines = proxy.get("/metrics").body.decode().splitlines()
    samples = (line.rpartition(" ") for line in lines if not line.startswith("#"))
    return {name: float(value) for name, _, value in samples}


def total(samples, *parts):
    return sum(value for name, value in samples.items() if all(part in name for part in parts))


def test_who_may_see_which_page(proxy):
    proxy.start(acls={"manager": {"src": ["127.0.0.2"]}, "users": {"src": ["127.0.0.0/30"]}},
                access=["allow users"])

    def visible(source):
        statuses = {path: proxy.get(path, source=source).status
                    for path in FOR_MANAGERS + FOR_CLIENTS}
        assert set(statuses.values()) <= {200, 403}
        return [path for path, status in statuses.items() if status == 200]

    assert visible("127.0.0.2") == FOR_MANAGERS + FOR_CLIENTS
    assert visible("127.0.0.1") == FOR_CLIENTS
    assert visible("127.0.0.9") == []


def test_manager_pages_answer_only_to_the_proxys_own_names(proxy):
    ours = [proxy.authority, "[::1]:8080", "localhost:3128", "PROXY.test.", "proxy", "proxy.local",
            socket.gethostname()]
    others = ["rebind.test", f"rebind.test:{proxy.port}", "proxy.test.rebind.test", "proxy.rebind",
              "localhost.rebind.test", "127.0.0.1.rebind.test", "xproxy.test", "proxy.local.test"]

    for path in FOR_MANAGERS:
        assert [host for host in ours + others
                if proxy.get(path, f"Host: {host}").status != 403] == ours
    assert proxy.get("/healthz", "Host: balancer.test").status == 200


def test_the_proxy_does_not_fetch_its_manager_pages_for_a_client(proxy):
    proxy.start(acls={"manager": {"src": ["127.0.0.1"]}})

    response = proxy.get(f"{proxy.url}/stats.json", source="127.0.0.2")

    assert response.status >= 400 and b"hit_ratio" not in response.body


def test_pages_can_only_be_read(proxy):
    client = proxy.connect()

    for path in FOR_MANAGERS + FOR_CLIENTS:
        head, page = client.request("HEAD", path), client.get(f"{path}?any=query")
        assert (head.status, page.status) == (200, 200) and page.body
        assert head["Content-Type"] == page["Content-Type"]
        assert page["Content-Security-Policy"].startswith("default-src 'none';")
        assert "unsafe" not in page["Content-Security-Policy"]
        refusal = proxy.request("POST", path, body="x")
        assert (refusal.status, refusal["Allow"]) == (405, "GET, HEAD")


def test_the_pages_polling_is_logged_only_if_it_is_refused(proxy):
    client = proxy.connect()

    for path in ["/", "/stats.json", "/stats.json", "/metrics"]:
        assert client.get(path).status == 200
    assert client.get("/stats.json", "Host: rebind.test").status == 403

    proxy.restart()
    assert [line.split()[6].rpartition("/")[2] for line in proxy.log.lines()] == [
        "", "metrics", "stats.json"]


def test_the_connection_limit_is_the_one_in_force(proxy):
    proxy.limits = ["--nofile=232"]
    proxy.start(limits={"connections": 5000})

    assert metrics(proxy)["webcache_connections_limit"] == 100
    assert proxy.reload(limits={"connections": 50})
    assert metrics(proxy)["webcache_connections_limit"] == 50


def test_an_unknown_path_says_that_this_is_a_proxy(proxy):
    response = proxy.get("/<b>index</b>")

    assert response.status == 404
    assert "This is a proxy" in response.text and "<b>" not in response.text


def test_looking_at_the_figures_does_not_change_them(proxy):
    for path in FOR_MANAGERS + FOR_CLIENTS + ["/favicon.ico"]:
        proxy.get(path)

    found = stats_when(proxy, lambda found: found["own_pages"] >= 10 and found["hour"]["end"]
                       > found["hour"]["start"])

    assert found["requests"] == found["bytes_sent"] == found["hour"]["requests"] == 0
    assert found["hit_ratio"] is found["byte_hit_ratio"] is None
    assert found["top_sites"] == found["top_clients"] == found["not_stored"] == []


def test_every_report_agrees_with_the_log(dns, origin, proxy):
    dns.add("big.test", "127.0.0.1")
    proxy.start(acls={"ads": {"dstdomain": ["ads.test"]}}, access=["deny ads", "allow all"])
    big = origin.serve("/big", File(noise(100 * KB)), host="big.test")
    stale = origin.serve("/stale", reply("x" * 5000, *STALE, 'ETag: "a"'), reply(status=304))
    private = origin.serve("/private", reply("secret", NO_STORE))
    for url in [big] * 4 + [stale] * 2 + [private] * 2:
        proxy.get(url)
    proxy.get("http://ads.test/", source="127.0.0.2")
    tunnel = proxy.tunnel(origin.authority)
    tunnel.get("/private", "Connection: close")
    tunnel.close()

    found = stats_when(proxy, lambda found: found["day"]["requests"] == 10 == sum(
        client["requests"] for client in found["top_clients"]))
    samples = metrics(proxy)
    proxy.stop()
    proxy.process = None

    def logged(*results):
        entries = proxy.log.entries()
        return sum(int(entry.size) for entry in entries if entry.result.startswith(results))
    saved = logged("TCP_MEM_HIT", "TCP_CF_HIT", "TCP_REFRESH_UNMODIFIED")
    for span in (found, found["hour"], found["day"]):
        assert (span["hits"], span["lookups"], span["hit_ratio"]) == (4, 8, 0.5)
        assert span["bytes_saved"] == saved > 300 * KB
        assert span["bytes_sent"] == logged("TCP_")
        assert span["byte_hit_ratio"] == pytest.approx(saved / (saved + logged("TCP_MISS")), 1e-5)
    outcomes = {"hit": 3, "revalidated": 1, "miss": 4, "tunnel": 1, "denied": 1, "other": 0}
    for name, count in outcomes.items():
        assert found["outcomes"][name]["requests"] == count
        assert total(samples, "_requests_total", f'outcome="{name}"') == count
        assert total(samples, "_bucket", f'outcome="{name}"', "+Inf") == count
    assert (samples["webcache_hits_total"], samples["webcache_lookups_total"]) == (4, 8)
    assert samples["webcache_bytes_saved_total"] == saved
    assert total(samples, "_not_stored_total", "no-store") == 2
    for ranking, expected in {"top_sites": [("big.test", 4), ("127.0.0.1", 5)],
                              "top_clients": [("127.0.0.1", 9), ("127.0.0.2", 1)],
                              "not_stored": [("the response says no-store", 2)]}.items():
        assert [(rank["name"], rank["requests"]) for rank in found[ranking]] == expected


def test_tiers_report_their_fill(origin, proxy):
    proxy.start(cache=proxy.disk("64MB"))
    proxy.get(origin.serve("/", reply(noise(MB), FRESH)))

    memory, disk = stats_when(proxy, lambda found: found["tiers"][1]["used"] >= MB
                              and found["tiers"][1]["objects"])["tiers"]

    assert (memory["tier"], memory["size"]) == ("memory", 8 * MB)
    assert (disk["path"], disk["size"]) == (str(proxy.cache_folder), 64 * MB)
    assert disk["used"] < 4 * MB
    assert total(metrics(proxy), "_tier_objects", 'tier="disk"') == 1


def test_classes_are_shown_against_their_targets_and_keep_their_counts(origin, proxy):
    images, rest = {"name": "images", "when": "images", "target": 3}, {"name": "rest", "target": 1}
    settings = {"acls": {"images": {"urlpath_regex": ["png$"]}, "css": {"urlpath_regex": ["css$"]}},
                "adaptor": {"interval": "1s", "min_requests": 6}}
    proxy.start(classes=[images, rest], **settings)
    assert [(each["name"], each["target"], each["share"]) for each in stats(proxy)["classes"]] == [
        ("images", 0.75, None), ("rest", 0.25, None)]
    origin.serve("*", reply("x", FRESH))
    for path in ["/a.png"] * 4 + ["/b"] * 2:
        proxy.get(origin.url(path))

    first, _ = stats_when(proxy, lambda found: found["classes"][0]["share"])["classes"]
    assert (first["hits"], first["lookups"]) == (3, 4)
    assert first["share"] == pytest.approx(0.75 / (0.75 + 0.5), abs=0.05)
    assert first["bytes_held"] > 0

    assert proxy.reload(classes=[{"name": "css", "when": "css", "target": 1}, images, rest],
                        **settings)
    samples = metrics(proxy)
    assert [total(samples, "_requests_total", f'class="{name}"')
            for name in ("css", "images", "rest")] == [0, 4, 2]
    assert samples['webcache_class_target_ratio{class="images"}'] == 0.6


def test_long_transfers_are_counted_as_they_go_and_only_once(origin, proxy):
    gate = Gate()
    head = f"HTTP/1.1 200 OK\r\nContent-Length: {20 * KB}\r\n\r\n"
    client = proxy.ask(origin.serve("/", raw(head, bytes(10 * KB), gate, bytes(10 * KB))))
    tunnel = proxy.tunnel(origin.authority).ask("GET", "/", "Connection: close")

    midway = stats_when(proxy, lambda found: found["hour"]["bytes_sent"] > 20 * KB < sum(
        rank["bytes_sent"] for rank in found["top_sites"]))
    gate.open()
    client.response()
    tunnel.response()
    tunnel.close()

    assert midway["requests"] == 0
    found = stats_when(proxy, lambda found: 2 == found["requests"] == min(
        found[ranking][0]["requests"] for ranking in ("top_sites", "top_clients")))
    assert 40 * KB < found["bytes_sent"] < 41 * KB
    assert [(rank["name"], rank["bytes_sent"]) for rank in found["top_sites"] + found["top_clients"]
            ] == [("127.0.0.1", found["bytes_sent"])] * 2


def test_the_pac_file_names_the_proxy_as_the_client_did(proxy):
    for host, named in {"Cache.Test:8080": "cache.test:8080", "[::1]:3128": "[::1]:3128",
                        "wpad": f"wpad:{proxy.port}"}.items():
        response = proxy.get("/wpad.dat", f"Host: {host}")
        assert f'"PROXY {named}; DIRECT"' in response.text
        assert response["Content-Type"] == "application/x-ns-proxy-autoconfig"

    client = proxy.connect()
    client.send("GET /proxy.pac HTTP/1.0\r\n\r\n")
    assert f'"PROXY {proxy.authority}; DIRECT"' in client.response().text


def test_a_host_cannot_put_code_in_the_pac_file(proxy):
    for host in ['a";alert(1);"', "a%22b", "a\\", "a;PROXY%20b", "a:1;b", "[::1%25\"]", "a\u2028b"]:
        assert proxy.get("/proxy.pac", f"Host: {host}".encode().decode("latin-1")).status == 400
