"""What /stats.json, the metrics and status say of the history, and what they take from it."""
import re
import time

import pytest

from harness import FRESH, KB, Gate, eventually, raw, reply
from harness.figures import metrics, stats, stats_when


def ask(proxy, history, url, count):
    """Returns once the history has written them."""
    before = history.total()["requests"]
    for _ in range(count):
        proxy.get(url)
    history.wait_for(before + count)


def spans_when(proxy, requests):
    """Waits for a tick after which they hold that many requests or more."""
    began = time.time()
    found = stats_when(proxy, lambda found: found["day"]["end"] > began and all(
        found[span]["requests"] >= requests for span in ("hour", "day")))
    return found, found["hour"], found["day"]


def logged_bytes(proxy, count):
    def sizes():
        return [int(entry.size) for entry in proxy.log.entries() if "/history/" not in entry.url]
    eventually(lambda: len(sizes()) >= count, "the log")
    return sum(sizes())


def test_the_hour_and_the_day_span_a_restart_and_a_kill(origin, proxy, history):
    url = origin.serve("/", reply("x" * KB, FRESH))
    proxy.start()
    ask(proxy, history, url, 3)
    proxy.stop()
    stopped = time.time()
    proxy.start_again()
    ask(proxy, history, url, 4)
    logged_bytes(proxy, 7)
    proxy.kill()
    proxy.start_again()
    ask(proxy, history, url, 5)

    found, *spans = spans_when(proxy, 12)

    assert (found["requests"], found["hits"]) == (5, 4)
    for span in spans:
        assert (span["requests"], span["hits"]) == (12, 9)
        assert span["bytes_sent"] == logged_bytes(proxy, 12)
        assert span["start"] < stopped
        assert len(span["down_seconds_by_step"]) == len(span["requests_by_step"]["hit"])
        assert span["down_seconds_by_step"][-1] == 0


def test_what_an_old_process_finishes_counts_once(origin, proxy, service, history):
    gate = Gate()
    head = "HTTP/1.1 200 OK\r\nContent-Length: 20480\r\n\r\n"
    slow = origin.serve("/slow", raw(head, bytes(10 * KB), gate, bytes(10 * KB)))
    url = origin.serve("/", reply("x" * KB, FRESH))
    service.start()
    client = proxy.ask(slow, "Connection: close")
    gate.reached(1)
    for _ in range(3):
        proxy.get(url)
    service.upgrade()
    for _ in range(2):
        proxy.get(url)
    assert spans_when(proxy, 5)[2]["requests"] == 5

    gate.open()
    client.response()
    client.close()

    found, *spans = spans_when(proxy, 6)
    assert found["requests"] == 2
    assert [(span["requests"], span["bytes_sent"]) for span in spans] == [
        (6, logged_bytes(proxy, 6))] * 2


def test_downtime_is_told_from_idleness(origin, proxy, history):
    proxy.start()
    ask(proxy, history, origin.serve("/", reply("x", FRESH)), 2)
    proxy.stop()
    hour, now = 3600, time.time()
    history.sql("UPDATE totals SET start = start - ? WHERE span <= ?", 5 * hour, hour)
    history.sql("DELETE FROM runs")
    history.sql("INSERT INTO runs VALUES (?, ?)", int((now - 30 * hour) * 1e6),
                int((now - 3 * hour) * 1e6))
    proxy.start_again()

    found = stats_when(proxy, lambda found: found["day"]["requests"] and found["day"]["end"]
                       > found["time"] - found["uptime_seconds"] + 0.5)

    day, started = found["day"], found["time"] - found["uptime_seconds"]
    down, step = day["down_seconds_by_step"], day["step_seconds"]
    assert len(down) == 120 and day["requests"] == 2 and found["hour"]["requests"] == 0
    assert sum(down) == pytest.approx(started - (now - 3 * hour), abs=0.1)
    assert set(down[:100]) == {0} and set(down[-15:-1]) == {step}
    assert found["hour"]["down_seconds_by_step"][0] == 30
    served = day["start"] + step * day["requests_by_step"]["hit"].index(1)
    assert served == pytest.approx(now - 5 * hour, abs=step + 120)


def test_a_first_start_has_no_past(origin, proxy, history):
    proxy.start()
    ask(proxy, history, origin.serve("/", reply("x")), 1)

    found, *spans = spans_when(proxy, 1)

    for span in spans:
        assert span["start"] == pytest.approx(found["time"] - found["uptime_seconds"], abs=0.01)
        assert span["requests"] == 1 and not any(span["down_seconds_by_step"])


def test_every_report_tells_how_the_history_stands(origin, proxy, history, ctl):
    url = origin.serve("/", reply("x"))
    proxy.start(history={"keep_requests": "2d", "max_size": "100MB"})
    ask(proxy, history, url, 2)

    found = stats_when(proxy, lambda found: found["history"]["requests_written"] == 2)["history"]
    assert found.pop("size") > 0 and found.pop("keep_totals_seconds") > 365 * 86400
    assert found == {"state": "on", "reason": None, "max_size": 100 << 20, "requests_written": 2,
                     "requests_dropped": 0, "set_aside": 0, "keep_requests_seconds": 2 * 86400}
    assert ctl.json("status")["history"].items() >= found.items()
    assert re.search("^History: .* of 100 ?MB, 2 requests written$", ctl.text("status"), re.M)
    assert metrics(proxy)["webcache_history_requests_written_total"] == 2

    with history.open() as other:
        other.execute("BEGIN IMMEDIATE")
        proxy.get(url)
        stats_when(proxy, lambda found: found["history"]["state"] == "troubled")
        assert re.search("^History: .*NOT BEING WRITTEN: .*locked", ctl.text("status"), re.M)
        assert [name for name, value in metrics(proxy).items() if "history_state" in name and value
                ] == ['webcache_history_state{state="troubled"}']

    assert proxy.reload(history={"keep_requests": "none", "keep_totals": "none"})
    stats_when(proxy, lambda found: found["history"]["state"] == "off")
    assert f"History:     off: {stats(proxy)['history']['reason']}\n" in ctl.text("status")


def test_a_database_that_is_locked_at_the_start_is_caught_up_with(origin, proxy, history):
    url = origin.serve("/", reply("x", FRESH))
    proxy.start()
    ask(proxy, history, url, 3)
    proxy.stop()

    with history.open() as other:
        other.execute("BEGIN IMMEDIATE")
        proxy.start_again()
        assert [proxy.get(url).status for _ in range(2)] == [200, 200]
        stats_when(proxy, lambda found: found["history"]["state"] == "troubled")
    history.wait_for(5)

    assert [span["requests"] for span in spans_when(proxy, 5)[1:]] == [5, 5]
