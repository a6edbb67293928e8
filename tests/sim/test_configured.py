"""With -f, the simulator stands for that daemon."""

import json
import random
import re
from collections import OrderedDict

import pytest

from simulator import analyze, letters, run, sim, squid_line

CLASSES = """
acls: {video: {dstdomain: [video.example]}}
classes: [{name: video, when: video, target: 1}, {name: rest, target: 1}]
adaptor: {mode: "off"}
"""


@pytest.fixture
def config(tmp_path):
    def write(text):
        (tmp_path / "webcache.yaml").write_text(text.replace("DISK", str(tmp_path / "cache")))
        return "-f", tmp_path / "webcache.yaml"
    return write


def json_line(name, size=1000, result="TCP_MISS", status=200, **more):
    return json.dumps({"time": 1, "result": result, "status": status, "bytes": size,
                       "object_size": size, "url": f"http://a.example/{name}", **more}) + "\n"


def test_the_proxys_own_pages_are_skipped():
    log = "".join(squid_line(url, result=result) * 3 for url, result in [
        ("/metrics", "NONE_NONE/200"), ("http://proxy.example:3128/healthz", "NONE/200"),
        ("cache_object://localhost/info", "TCP_MISS/200"),
        ("http://proxy.example:3128/squid-internal-static/icons/x.png", "TCP_MEM_HIT/200"),
        ("http://a.example/metrics", "TCP_MISS/200")])
    found = analyze(stdin=log)
    assert (found["requests"], found["skipped"]["own_page"]) == (3, 12)


def test_classes_count_what_the_daemon_counts(config):
    video = "http://video.example/"
    log = "".join([
        squid_line(video), squid_line(video, result="TCP_HIT/200"),
        squid_line(video + "?"), squid_line(video + "?", result="TCP_HIT/200"),
        squid_line(video + "gone", result="TCP_MISS/404"), squid_line(video, method="POST"),
        squid_line(video + "search?q"), squid_line(video + "moved", result="TCP_MISS/302"),
        squid_line(video, result="TCP_DENIED/403"), squid_line(video, result="NONE_NONE/400"),
        squid_line("video.example:443", result="TCP_TUNNEL/200", method="CONNECT"),
        squid_line("http://a.example/") * 2])
    [result] = run(*config(CLASSES), stdin=log)
    assert [(each["requests"], each["hit_ratio"]) for each in result["classes"]] == [
        (8, 0.25), (2, 0.5)]
    assert (result["requests"], result["hit_ratio"]) == (10, 0.3)


def test_classes_may_go_by_user_agent(config):
    text = ("acls: {agent: {browser: [Steam]}}\n"
            "classes: [{name: games, when: agent, target: 1}, {name: rest, target: 1}]")
    [result] = run(*config(text), stdin=json_line("a", user_agent="Steam 1") + json_line("b") * 2)
    assert [each["requests"] for each in result["classes"]] == [1, 2]


def test_each_tier_keeps_what_the_other_cannot(config):
    text = ("cache: {policy: lru, memory: {size: 4MB, max_object: 100KB},"
            " disk: [{path: DISK, size: 1MB, max_object: 600KB}]}")
    small = "".join(json_line(name, 50_000) for name in range(60))
    large, huge = json_line("large", 500_000), json_line("huge", 700_000)
    [result] = run(*config(text), stdin=small * 2 + large * 3 + huge * 2)
    assert result["hits"] == 60 + 2


def test_a_disk_is_filled_in_blocks(config):
    text = "cache: {policy: lru, memory: {size: 0}, disk: [{path: DISK, size: 2MB}]}"
    log = "".join(json_line(name, 100) for name in range(600)) * 2
    assert [r["hits"] for r in run(*config(text), "-s", "2MB,4MB", stdin=log)] == [0, 600]


def test_only_a_disk_stores_parts(config):
    log = json_line("big", 1 << 16, status=206, object_size=1 << 20, range="bytes=0-65535") * 2
    assert run(*config("cache: {memory: {size: 8MB}}"), stdin=log)[0]["hits"] == 0
    assert run(*config("cache: {disk: [{path: DISK, size: 8MB}]}"), stdin=log)[0]["hits"] == 1


def test_mirrors_share_their_objects(config):
    text = "cache: {keys: [{name: files, mirrors: [a.example/pub, b.example/files]}]}"
    log = squid_line("http://a.example/pub/x") + squid_line("http://b.example/files/x")
    assert run(*config(text), stdin=log)[0]["hits"] == 1


def test_what_was_stored_before_the_log_began_counts_if_it_fits(config):
    log = "".join(json_line(name, 100_000, "TCP_HIT") for name in range(20))
    few, every = run(*config("cache: {policy: lru}"), "-s", "1MB,4MB", stdin=log)
    assert 5 < few["hits"] <= 10 and every["hits"] == 20


def log_of_a_small_cache(seed, lifetime_of, admits=lambda time, gap: True):
    """Returns the log of an LRU cache of 300 objects, and the hit ratio of an endless one. `admits`
    is given the time of a miss, and how long before it the object was last requested."""
    dice, held, ever, lines, endless_hits = random.Random(seed), OrderedDict(), {}, [], 0
    last = {}
    names = dice.choices(range(3000), [(rank + 5) ** -0.9 for rank in range(3000)], k=20_000)
    for time, name in enumerate(names):
        is_hit = time < held.get(name, 0)
        lines.append(squid_line(f"http://a.example/{name}", time=time,
                                result="TCP_HIT/200" if is_hit else "TCP_MISS/200"))
        if time < ever.get(name, 0):
            endless_hits += 1
        else:
            ever[name] = time + lifetime_of(name)
        gap, last[name] = time - last.get(name, -1e9), time
        if lifetime_of(name) and (is_hit or admits(time, gap)):
            held[name] = held.pop(name) if is_hit else time + lifetime_of(name)
            held.move_to_end(name)
        if len(held) > 300:
            held.popitem(last=False)
    return "".join(lines), endless_hits / len(names)


@pytest.mark.parametrize("lifetimes", [[1e9], [0, 1e9, 1e9], [0, 60, 600, 1e9, 1e9]], ids=str)
def test_evictions_are_told_from_what_no_cache_could_keep(config, lifetimes):
    log, endless = log_of_a_small_cache(1, lambda name: lifetimes[name % len(lifetimes)])
    same, larger = run(*config("cache: {policy: lru}"), "-s", "450KB,1GB", stdin=log)
    assert same["hit_ratio"] == pytest.approx(log.count("TCP_HIT") / 20_000, abs=0.03)
    assert larger["hit_ratio"] == pytest.approx(endless, abs=0.03)


@pytest.mark.parametrize("lifetimes", [[1e9], [0, 1e9, 1e9, 1e9]], ids=str)
@pytest.mark.parametrize("admits", [
    pytest.param(lambda time, gap: gap < 500, id="only what came back soon"),
    pytest.param(lambda time, gap: time < 3000 or gap < 100, id="little once it is full"),
])
def test_refusals_are_told_from_what_no_cache_could_keep(config, lifetimes, admits):
    log, endless = log_of_a_small_cache(2, lambda name: lifetimes[name % len(lifetimes)], admits)
    for flags in config("cache: {}"), ("-p", "lru"):
        [larger] = run(*flags, "-s", "1GB", stdin=log)
        assert larger["hit_ratio"] == pytest.approx(endless, abs=0.03)


def test_results_that_show_no_lifetimes_change_nothing():
    log, _ = log_of_a_small_cache(3, lambda name: 1e9)
    flags = "-p", "auto,lru", "-s", "10%,100%"
    assert ([each["hits"] for each in run(*flags, stdin=log)]
            == [each["hits"] for each in run(*flags, stdin=log.replace("TCP_HIT", "TCP_MISS"))])


def test_without_a_configuration_the_overall_ratios_count_as_the_daemon_does():
    url = "http://a.example/"
    log = (squid_line(url) * 2 + squid_line(url, 200, "TCP_MISS/304")
           + squid_line(url + "gone", 500, "TCP_MISS/404") + squid_line(url, 1500, method="POST")
           + squid_line("a.example:443", result="TCP_TUNNEL/200", method="CONNECT"))
    [result] = run("-p", "lru", "-s", "1MB", stdin=log)
    assert (result["requests"], result["hits"]) == (3, 2)
    assert (result["overall_hit_ratio"], result["overall_byte_hit_ratio"]) == (2 / 5, 1000 / 4000)
    assert "as the daemon does, that is 40.0%" in sim("run", "-p", "lru", "-s", "1MB", stdin=log)[0]


@pytest.mark.parametrize("results, overall", [
    (["TCP_MEM_HIT"], 100), (["TCP_MEM_HIT", "TCP_HIT"], 0), (["TCP_HIT"], 100)], ids=str)
def test_the_overall_ratios_charge_the_bookkeeping_of_the_tier_that_logged(results, overall):
    """100 objects of 1,000 bytes fit in 200 KB of memory, but not in so few blocks of a disk."""
    urls = [f"http://a.example/{number}" for number in range(100)]
    log = "".join([*(squid_line(url) for url in urls),
                   *(squid_line(url, result=f"{results[number % len(results)]}/200")
                     for number, url in enumerate(urls)),
                   squid_line("http://a.example/", method="POST")])
    tight, roomy = run("-p", "lru", "-s", "110KB,200KB", stdin=log)
    assert (roomy["hits"], tight["hits"]) == (100, 100)
    assert roomy["overall_hit_ratio"] == pytest.approx(overall / 201)
    assert (tight["overall_hit_ratio"] == 0) == ("TCP_MEM_HIT" in results)


def test_the_configured_cache_is_not_called_advice(config):
    flags = config("cache: {policy: lru, disk: [{path: DISK, size: 1GB}]}")
    text, _ = sim("run", *flags, stdin=letters("aa"))
    page, _ = sim("run", *flags, "--html", "-", stdin=letters("aa"))
    assert text.endswith("With the configured 1GB of disk it reaches 50.0%.\n")
    assert "Configured size" in page and "Advised" not in page and "webcache.yaml" not in page


def test_advice_is_for_the_tier_that_was_varied(config, tmp_path):
    flags = config("cache: {memory: {size: 1KB}, disk: [{path: DISK, size: 1GB}]}")
    out, _ = sim("run", *flags, "-s", "64MB,512MB", stdin=letters("aa", size=10_000))
    assert out.endswith(f'cache:\n  disk: [{{path: "{tmp_path}/cache", size: 64MB}}]\n')
    out, _ = sim("run", *flags, "-p", "lru,fifo", stdin=letters("aa"))
    assert out.endswith("cache:\n  policy: lru\n")
    out, _ = sim("run", *config("cache: {}"), "-s", "2GB", stdin=letters("aa"))
    assert out.endswith("cache:\n  memory: {size: 2GB}\n")


@pytest.mark.parametrize("size", ["917KB", "1.5MB", "3GB"])
def test_the_tile_and_the_yaml_give_one_size(size):
    page, _ = sim("run", "-p", "lru", "-s", size, "--html", "-", stdin=letters("aa"))
    assert re.search(rf">{size}<[^\n]*Advised size", page) and f"size: {size}}}" in page


def test_a_304_that_misses_stores_nothing(config):
    log = json_line("a", status=304) + json_line("a") * 2
    assert run(*config("cache: {}"), stdin=log)[0]["hits"] == 1


@pytest.mark.parametrize("name, status", [("moved", 301), ("search?", 200)])
def test_what_is_stored_takes_room_whatever_it_is(config, name, status):
    log = json_line("a", 60_000) + json_line(name, 60_000, status=status) + json_line("a", 60_000)
    runs = run(*config("cache: {policy: lru}"), "-s", "100KB,200KB", stdin=log)
    assert [(each["requests"], each["hits"]) for each in runs] == [(3, 0), (3, 1)]
