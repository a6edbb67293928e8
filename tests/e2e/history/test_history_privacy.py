"""The history keeps no more than the access log may, and no longer than it is told to."""
import json
import time

import pytest

from harness import DAY, HOUR, NO_STORE, eventually, reply
from harness.helpers import basic


@pytest.fixture
def visit(origin, proxy, history, dns):
    """Makes a request from 127.0.5.77, and waits until it is counted."""
    origin.serve("*", reply("ok", NO_STORE))

    def visit(site="clinic.test"):
        dns.add(site, "127.0.0.1")
        before = history.total()["requests"]
        assert proxy.get(origin.url("/results?token=hush", host=site), source="127.0.5.77").text
        history.wait_for(before + 1)
    return visit


def test_a_query_is_cut_and_a_client_masked_as_in_the_log(proxy, history, visit):
    proxy.start(log={"client_netmask": 24})
    visit()

    assert history.top("client") == {"127.0.5.0": 1}
    assert history.requests()[0]["url"].endswith("/results?")
    assert not history.holds("hush") and not history.holds("127.0.5.77")

    assert proxy.reload(log={"query_strings": True})
    visit()
    assert history.holds("hush") and history.holds("127.0.5.77")


@pytest.mark.parametrize("log", [
    {"access": "none"}, {"rules": ["deny private"]},
    {"access": [{"to": "none", "when": "private"}, "stdout"]},
    {"access": [{"to": "stdout", "when": "!private"}]}])
def test_what_no_log_gets_is_counted_without_a_name(proxy, history, visit, log):
    proxy.start(acls={"private": {"dstdomain": "clinic.test"}}, log=log)
    visit()

    assert (history.top("site"), history.top("client"), history.top("rule")) == ({}, {}, {})
    assert history.requests() == []
    assert history.total()["dropped"] == 0
    assert not history.holds("clinic") and not history.holds("127.0.5.77")


@pytest.mark.parametrize("pattern, shown", [
    ("%ts %ru", {"site", "url", "server"}), ("%ts %>a %>rd", {"site", "client", "server"}),
    ("%ts %>a %<st", {"client"})])
def test_what_the_logs_format_leaves_out_is_not_kept(proxy, history, visit, pattern, shown):
    proxy.start(log={"format": pattern})
    visit()

    request = history.requests()[0]
    assert {key for key in ("site", "url", "client", "server") if request[key]} == shown
    assert history.holds("clinic") == ("site" in shown)


def test_shorter_periods_delete_what_is_older(proxy, history):
    history.fill(3000, days=60)
    now = time.time()
    proxy.start(history={"keep_requests": "3d", "keep_totals": "20d"})

    def oldest():
        return history.sql("SELECT (SELECT min(finished) / 1e6 FROM requests),"
                           " (SELECT min(start) FROM visits), (SELECT min(start) FROM totals)")[0]

    eventually(lambda: history.total() and oldest()[2] > now - 20 * DAY - HOUR, "the pruning")
    requests, visits, totals = oldest()
    assert now - 3 * DAY <= requests < now - 2 * DAY
    assert now - 3 * DAY - HOUR <= visits < now - 2 * DAY
    assert totals < now - 19 * DAY
    counted = history.total()["requests"]
    assert sum(history.top("class").values()) == counted > 500

    assert proxy.reload()
    assert history.total()["requests"] >= counted


def test_without_single_requests_no_url_is_kept(proxy, history, visit):
    proxy.start()
    visit("before.test")
    assert proxy.reload(history={"keep_requests": "none"})
    visit()

    assert history.top("site") == {"before.test": 1, "clinic.test": 1}
    assert history.requests() == []
    assert history.top("site", client="127.0.5.77") == {}
    proxy.stop()
    assert not history.holds("/results")


def test_without_totals_single_requests_are_still_kept(origin, proxy, history):
    proxy.start(history={"keep_totals": "none"})
    proxy.get(origin.serve("/", reply("ok")))

    eventually(history.requests, "the request")
    assert history.sql("SELECT * FROM totals") == []


def test_with_both_periods_none_there_is_no_file(proxy, history, visit):
    proxy.start()
    visit()
    assert proxy.reload(history={"keep_requests": 0, "keep_totals": "none"})

    assert proxy.says("the history is deleted")
    assert history.files() == []
    assert "the history is off: history.keep_totals" in history.get("series").text
    assert proxy.reload()
    visit()
    assert history.total()["requests"] == 1


def test_the_files_are_not_for_everybody(proxy, history, visit):
    proxy.start()
    visit()

    assert [path.stat().st_mode & 0o007 for path in history.files()] == [0, 0, 0]


def test_a_squid_conf_can_set_the_periods(start, history, proxy):
    start(f"state_dir {history.folder}\nhistory_keep_requests none\nhistory_keep_totals 30 days\n"
          "history_max_size 16 MB\nhistory_max_rate 5",
          history={"keep_requests": "none", "keep_totals": "30d", "max_size": "16MB"})

    answer = history.ask("series")
    assert answer["now"] - 30 * DAY - HOUR <= answer["since"] <= answer["now"] - 30 * DAY
    assert answer["requests_since"] >= answer["now"] - 1


@pytest.mark.parametrize("period, days", [(None, 397), ("3mo", 92), ("2 Years", 732), ("2w", 14)])
def test_a_period_may_be_in_months_or_years(proxy, period, days):
    proxy.start(history={"keep_totals": period} if period else None)

    assert json.loads(proxy.get("/stats.json").text)["history"]["keep_totals_seconds"] == days * DAY


def test_a_name_that_was_only_tried_has_no_visits_and_prompts_are_forgotten_too(
        origin, proxy, history, ctl, dns):
    for site in "clinic.test", "framed.test", "other.test":
        dns.add(site, "127.0.0.1")
    proxy.start(auth={"htpasswd": proxy.write("users", "ann:{SHA}5en6G6MezRroT3XKqkdPOmY/BfQ=\n")},
                acls={"users": {"proxy_auth": "REQUIRED"}, "pupils": {"src": "127.0.0.2"}},
                access=["allow !pupils", "allow users"])
    url = origin.serve("/results", reply("ok", NO_STORE), host="clinic.test")
    asked = [(url,), (url, basic("ann:secret")), (origin.url(host="other.test"),),
             (origin.url(host="framed.test"), basic("ann:guess"))]
    assert [proxy.get(*each, source="127.0.0.2").status for each in asked] == [407, 200, 407, 407]
    history.wait_for(4)

    assert history.top("site", user="ann") == {"clinic.test": 1}
    ctl.run("forget", "--user", "ann")
    assert [each["site"] for each in history.requests()] == ["other.test"]
    assert not history.holds("/results")
