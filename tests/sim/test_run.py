"""webcache-sim run: its numbers, its flags and its advice."""

import os
import pty
import subprocess
import time

import pytest

from simulator import PROGRAM, gen, letters, refusal, rows_of, run, sim


def test_the_json_of_a_run_worked_by_hand():
    trace = "time,url,size,cost\n1,a,10,1\n2,b,30,2\n3,a,10,1\n4,c,20,4\n5,b,30,2\n6,big,940,0\n"
    assert run("--policy", "lru", "--size", "5%", stdin=trace) == [{
        "policy": "lru", "objective": "hits", "size": 50, "requests": 6, "hits": 1,
        "hit_ratio": pytest.approx(1 / 6, abs=1e-6),
        "byte_hit_ratio": pytest.approx(10 / 1040, abs=1e-6),
        "delay_savings_ratio": 0.1, "has_fetch_times": True,
        "weighted_deviation": 0, "classes": [],
    }]


def test_offline_gets_the_hits_of_beladys_textbook_string():
    """Nine faults in three frames; one fewer when a page may be served without being kept."""
    runs = run("-p", "lru,offline", "-s", 300, stdin=letters("70120304230321201701"))
    assert [20 - r["hits"] for r in runs] == [12, 8]


def test_sizes():
    runs = run("-p", "lru", "-s", "29%,0.5%,1.5KB", "-s", "7", stdin=letters("a"))
    assert [r["size"] for r in runs] == [29, 0, 1536, 7]


@pytest.mark.parametrize("warmup", ["30%", "3", "3s"])
def test_warmup_is_played_but_not_counted(warmup):
    [result] = run("-p", "lru", "-s", "1KB", "--warmup", warmup, stdin=letters("abcabcabcd"))
    assert (result["requests"], result["hits"]) == (7, 6)


def test_max_object():
    runs = run("-p", "lru,offline", "-s", "1KB", "--max-object", 99, stdin=letters("aa"))
    assert [r["hits"] for r in runs] == [0, 0]


def test_threads_change_nothing():
    trace = gen("--requests", 5000, "--objects", 500)
    assert run("-p", "all", "-j", 1, stdin=trace) == run("-p", "all", "-j", 7, stdin=trace)


def test_csv_has_the_numbers_of_json():
    flags, trace = ("-p", "lru,offline", "-s", "200"), letters("abcabcab")
    rows = rows_of(sim("run", "--csv", *flags, stdin=trace)[0])
    assert [(row["policy"], float(row["hit_ratio"]), row["delay_savings_ratio"]) for row in rows
            ] == [(r["policy"], r["hit_ratio"], "") for r in run(*flags, stdin=trace)]


def test_advice_is_the_smallest_size_that_suffices():
    out, _ = sim("run", "-p", "lru,offline", "-s", "8GB,1GB,4GB",
                 stdin=letters("abc" * 9, size=1 << 30))
    assert out.endswith("cache:\n  policy: lru\n  objective: hits\n"
                        "  disk: [{path: /var/cache/webcache, size: 4GB}]\n")


@pytest.mark.parametrize("flags, cause", [
    ("--policy lur", '"lur"'),
    ("--policy lru:k=2", "no options"),
    ("--policy offline:k=2", "no options"),
    ("--polcy lru", "did you mean --policy?"),
    ("--policy", "needs a value"),
    ("-p lru --size 0", "not a cache size"),
    ("-p lru --size 5%,lots", '"lots"'),
    ("-p lru --objective speed", "latency"),
    ("-p lru --warmup 100%", "below 100%"),
    ("-p lru --jobs 0", "from 1 to 256"),
    ("-p lru --json --csv", "choose one"),
    ("-p " + "lru," * 65, "limit of 64"),
])
def test_bad_flags_are_named(flags, cause):
    assert cause in refusal("run", *flags.split(), stdin=letters("aa"), status=2)


def test_flags_that_the_trace_cannot_meet():
    trace = letters("aa")
    assert "fetch times" in refusal("run", "-p", "lru", "--objective", "latency", stdin=trace)
    assert "leaves none" in refusal("run", "-p", "lru", "--warmup", "1d", stdin=trace)


def test_help():
    assert "analyze" in sim("--help")[0]
    assert "--warmup" in sim("run", "--help")[0]
    assert 'no command "rnu"' in refusal("rnu", status=2)


def test_options_may_follow_a_colon_or_a_comma():
    runs = run("-p", "LRU-K:k=3:retain=1h,lru,lru-k:k=3,retain=1h,lru-k", "-s", "5%",
               stdin=gen("-n", 5000, "--objects", 500))
    assert [r["policy"] for r in runs] == ["lru-k:k=3:retain=1h", "lru"] + [
        "lru-k:k=3:retain=1h", "lru-k"]
    assert runs[0]["hits"] == runs[2]["hits"] != runs[3]["hits"]


def test_a_config_gives_what_the_flags_leave_open(tmp_path):
    config, trace = tmp_path / "webcache.yaml", gen("-n", 5000)
    config.write_text("cache: {policy: {name: luv, half_life: 10m}, objective: bytes,"
                      " memory: {size: 16MB}}")
    luv = ("-p", "luv:half_life=10m")
    assert run("-f", config, stdin=trace) == run(*luv, "-s", "16MB", "--objective", "bytes",
                                                 stdin=trace)
    assert run("-f", config, "-s", "1%", "--objective", "hits", stdin=trace) == run(
        *luv, "-s", "1%", stdin=trace)
    assert [(r["policy"], r["size"]) for r in run("-f", config, "-p", "lru", stdin=trace)] == [
        ("lru", 16 << 20)]


def test_a_config_with_disks_is_as_large_as_all_of_them(tmp_path):
    config = tmp_path / "webcache.yaml"
    config.write_text(f"cache: {{disk: [{{path: {tmp_path}/a, size: 1GB}},"
                      f" {{path: {tmp_path}/b, size: 2GB}}]}}")
    [result] = run("-f", config, stdin=letters("aa"))
    assert (result["size"], result["objective"]) == (3 << 30, "bytes")


def test_a_bad_config_is_refused_with_its_line(tmp_path):
    config = tmp_path / "webcache.yaml"
    config.write_text("cache:\n  policy: lur\n")
    assert f"{config}:2:" in refusal("run", "-f", config, stdin=letters("aa"), status=2)


@pytest.mark.parametrize("flags", [(), ("-p", "lru,luv:half_life=2h:history=perfect")])
def test_the_advice_is_a_config_that_scores_as_promised(tmp_path, flags):
    config, trace = tmp_path / "webcache.yaml", gen("-n", 20_000)
    out, _ = sim("run", *flags, stdin=trace)
    config.write_text(out[out.index("\n# "):])
    [result] = run("-f", config, stdin=trace)
    assert f"{result['policy']} does best" in out
    assert f"With {result['size'] >> 20}MB it reaches {result['hit_ratio']:.1%}" in out


def test_a_long_run_shows_progress_only_on_a_terminal():
    trace = letters("a" * 100_000).encode()
    screen, terminal = pty.openpty()
    shown = []
    for stderr in (terminal, subprocess.PIPE):
        with subprocess.Popen([PROGRAM, "run", "-p", "lru"], stdin=subprocess.PIPE,
                              stdout=subprocess.DEVNULL, stderr=stderr) as process:
            process.stdin.write(trace)  # more than a pipe holds, so it has begun to read
            time.sleep(1.5)
            shown.append(process.communicate(trace)[1])
    os.close(terminal)
    assert b"Reading line" in os.read(screen, 4096) and shown[1] == b""
    os.close(screen)


def test_advice_makes_room_for_large_objects_that_come_back():
    out, _ = sim("run", "-p", "lru", "-s", "512MB", stdin=letters("abab", size=100_000_000))
    assert out.endswith("  memory: {size: 512MB, max_object: 96MB}\n")
