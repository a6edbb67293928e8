"""webcachectl report, requests and forget."""
import collections
import csv
import datetime
import io
import json
import re
import time

import pytest

from harness import FRESH, eventually, reply
from harness.helpers import Helper, basic
from harness.history import History

RULES = """\
acls: {users: {proxy_auth: REQUIRED}, games: {urlpath_regex: games}, manager: {src: 127.0.0.1}}
access:
  - deny users games
  - allow users"""
HOSTILE = b"=1+1,\";@x \xe2\x80\xae\xc2\x9b2j\xff"


@pytest.fixture
def history(proxy):
    return History(proxy)


@pytest.fixture
def start_school(proxy, history):
    proxy.write("hosts", "127.0.0.1 a.test b.test\n")
    return lambda **settings: proxy.start(
        RULES, auth={"basic": {"program": Helper(proxy, "passwords")}}, **settings)


@pytest.fixture
def lesson(origin, proxy, history, start_school):
    """Six requests. Gives the log's entries."""
    start_school()
    origin.serve("*", reply("x" * 9000, FRESH))
    for user, source, host, path in [
            ("alice", 2, "a", "/1"), ("alice", 2, "a", "/1"), ("alice", 3, "b", "/2"),
            ("bob", 3, "a", "/1"), ("bob", 3, "b", "/games"), ("carol", 4, "a", "/games")]:
        proxy.get(origin.url(path, host=f"{host}.test"), basic(f"{user}:x"),
                  source=f"127.0.0.{source}")
        proxy.log.next()
    history.wait_for(6)
    return proxy.log.entries()


def counts(rows, member="requests"):
    return {row["name"]: row[member] for row in rows}


def rows_of(text):
    assert text.endswith("\r\n") and "\n" not in text.replace("\r\n", "")
    return list(csv.DictReader(io.StringIO(text), strict=True))


def test_a_report_agrees_with_the_log(lesson, ctl):
    for by, name_of in [("user", lambda entry: entry.user), ("client", lambda entry: entry.client),
                        ("site", lambda entry: entry.url[7:13])]:
        expected = collections.defaultdict(lambda: [0, 0, 0])
        for entry in lesson:
            sums = expected[name_of(entry)]
            sums[0] += 1
            sums[1] += int(entry.size)
            sums[2] += int(entry.size) * ("HIT" in entry.result)
        rows = ctl.json("report", "--by", by)
        assert {row["name"]: [row["requests"], row["bytes_sent"], row["bytes_saved"]]
                for row in rows} == expected
        sizes = [row["bytes_sent"] for row in rows]
        assert sizes == sorted(sizes, reverse=True)
        assert [int(row["bytes_sent"])
                for row in rows_of(ctl.text("report", "--by", by, "--csv"))] == sizes
    assert counts(ctl.json("report", "--by", "outcome")) == {"hit": 2, "miss": 2, "denied": 2}

    title, heading, first, total = ctl.text("report", "--by", "user", "-n", "1").splitlines()
    assert re.fullmatch(r"By user, from \S+ \S+ to \S+ \S+ \S+ \(nothing older is kept\)", title)
    cells = dict(zip(heading.split(), first.split()))
    assert (cells["USER"], cells["REQUESTS"], cells["HITS"]) == ("alice", "3", "33.3%")
    assert total.split()[1] == "6" and total.endswith("Total of 3")

    summary = ctl.json("report", "--user", "bob")
    assert (summary["requests"], summary["hits"], summary["blocked"]) == (2, 1, 1)
    assert counts(summary["sites"]) == {"a.test": 1, "b.test": 1}
    assert "Requests: 6, with 2 hits (50.0% of lookups), 2 blocked" in ctl.text("report")


def test_terms_narrow_a_report(lesson, proxy, ctl):
    deny = f"deny users games ({proxy.config}:3)"
    for words, expected in [
            ("--by site --user alice", {"a.test": 2, "b.test": 1}),
            ("--by user --site http://A.test:81/x", {"alice": 2, "bob": 1, "carol": 1}),
            ("--by user --client ::ffff:127.0.0.3", {"alice": 1, "bob": 2}),
            ("--by user --user bob", {"bob": 2}),
            ("--by user --user nobody", {}),
            ("--by client --user alice --site b.test", {"127.0.0.3": 1}),
            ("--by user --blocked", {"bob": 1, "carol": 1}),
            ("--by site --outcome hit", {"a.test": 2}),
            ("--by rule --blocked", {deny: 2}),
            ("--by rule --blocked --user bob", {deny: 1}),
            ("--by outcome --user bob --client 127.0.0.3", {"hit": 1, "denied": 1}),
            ("--by user --since 1h --sort saved --limit 2", {"alice": 3, "bob": 2}),
            ("--by user --until 1h", {}),
            ("--by user --since 9000", {})]:
        assert counts(ctl.json("report", *words.split())) == expected, words
    for words, expected in [("--user alice", 3), ("--user alice --site a.test", 2),
                            ("--blocked", 2)]:
        assert sum(counts(ctl.json("report", "--by=hour", *words.split())).values()) == expected


def test_periods_are_local_and_every_name_is_given(proxy, history, ctl):
    hours_east = 12 - time.gmtime().tm_hour  # so that midnight is far off
    zone = datetime.timezone(datetime.timedelta(hours=hours_east))
    proxy.environment["TZ"] = f"XXX{-hours_east}"
    history.fill(3000, days=10)
    (kept,), = history.sql("SELECT count(*) FROM requests")
    times = [datetime.datetime.fromtimestamp(row["time"], zone)
             for row in ctl.json("requests", "--limit", "all")]
    assert len(times) == kept and times == sorted(times, reverse=True)
    days = collections.Counter(each.date().isoformat() for each in times)
    today = datetime.datetime.now(zone).replace(hour=0, minute=0, second=0, microsecond=0)
    yesterday = today - datetime.timedelta(1)
    date = yesterday.date().isoformat()

    by_day = ctl.json("report", "--by", "day")
    assert {name: count for name, count in counts(by_day).items() if count} == days
    assert round(sum(row["downtime"] for row in by_day) / 3600) == 12 + 2  # the filler's outages
    for words in (["yesterday"], [date], ["--since", "yesterday", "--until", "today"],
                  ["--since", yesterday.astimezone(datetime.timezone.utc).isoformat(),
                   "--until", str(int(today.timestamp()))]):
        assert sum(counts(ctl.json("report", "--by", "site", *words)).values()) == days[date]
    assert list(counts(ctl.json("report", "--by", "hour", "yesterday"))) == [
        f"{date} {hour:02}:00" for hour in range(24)]
    assert f"from {date} 09:00 to {date} 11:00 XXX" in ctl.text(
        "report", "--by=site", "--since", "yesterday 09:20", "--until", "yesterday 10:10")
    sites = counts(ctl.json("report", "--by", "site"))
    assert len(sites) > 1000 and sum(sites.values()) == kept
    newest = ctl.run("requests", "--csv")
    assert len(rows_of(newest.stdout)) == 50 and "these are the newest 50" in newest.stderr

    assert proxy.reload(history={"keep_requests": "2d"})
    assert "goes back only to" in ctl.run("report", "--by=site", "--user=pupil000", "7d").stderr
    assert not ctl.run("report", "--by=site", "7d").stderr


def test_a_request_is_found_and_explained(lesson, origin, proxy, history, ctl, closed_port):
    page = proxy.get(origin.url("/games", host="a.test"), basic("dave:x")).text
    reference = re.search(r'id="reference">([\w-]+)', page).group(1)
    proxy.get(f"http://{closed_port.authority}/", basic("dave:x"))
    history.wait_for(8)

    text = ctl.text("requests", *reference.lower().split("-"))
    facts = dict(re.findall(r"^  (\w+): +(.*)", text, re.MULTILINE))
    assert (facts["User"], facts["Rule"]) == ("dave", f"deny users games ({proxy.config}:3)")
    assert ctl.text("requests", facts["ID"]) == text
    failed, = ctl.json("requests", "--failed")
    assert (failed["status"], failed["server"]) == (503, closed_port.authority)
    assert f"Cause:      {failed['cause']}" in ctl.text("requests", "--failed", "--why")
    assert [row["user"] for row in ctl.json("requests", "--blocked", "--site", "a.test")] == [
        "dave", "carol"]
    assert [row["outcome"] for row in ctl.json("requests", "--client", "127.0.0.2")] == [
        "hit", "miss"]
    assert ctl.json("requests", "--until", "1h") == []
    assert ctl.text("requests", "--user", "nobody", "--csv").startswith("time,client,user,")
    assert "no such request is kept" in ctl.error("requests", "2222-2222")


def test_names_stay_text(origin, proxy, history, ctl, start_school):
    start_school()
    proxy.get(origin.url("/a;=cmd|'x'!A1"), basic(HOSTILE + b":x"))
    history.wait_for(1)
    escaped = '=1+1,";@x %E2%80%AE%C2%9B2j%FF'

    for words in (["report"], ["report", "--by=user"], ["requests"], ["requests", "--why"]):
        text = ctl.text(*words)
        assert escaped in text and text.isascii()
    text = ctl.text("report", "--by=user", "--json")
    assert json.loads(text)[0]["name"] == HOSTILE.decode(errors="replace") and "\u202e" not in text
    row, = rows_of(ctl.text("requests", "--csv", "--user", HOSTILE))
    assert row["user"] == "'" + escaped.replace(";", ";'")
    assert row["url"] == origin.url("/a;'=cmd|'x'!A1")


def test_a_user_is_forgotten(lesson, history, ctl):
    text = ctl.text("forget", "--user", "alice")

    assert "deleted 3 single requests" in text and "the access log" in text
    assert counts(ctl.json("report", "--by=user")) == {"(forgotten)": 3, "bob": 2, "carol": 1}
    assert ctl.json("requests", "--user", "alice") == [] and not history.holds("alice")
    assert "has nothing under the user alice" in ctl.text("forget", "--user", "alice")


def test_a_client_is_forgotten_under_both_its_names(lesson, origin, proxy, history, ctl):
    def ranked():
        rows = json.loads(proxy.get("/stats.json").text)["top_clients"]
        return {row["name"] for row in rows} - {"127.0.0.1"}
    assert proxy.reload(log={"client_netmask": 30})
    proxy.get(origin.url(), source="127.0.0.3")
    history.wait_for(7)
    eventually(lambda: ranked() == {"127.0.0.2", "127.0.0.3", "127.0.0.4"})

    result = ctl.json("forget", "--client", "[::FFFF:127.0.0.3]")

    assert (result["client"], result["requests_deleted"]) == ("127.0.0.0", 4)
    assert counts(ctl.json("report", "--by=client")) == {
        "(forgotten)": 4, "127.0.0.2": 2, "127.0.0.4": 1}
    assert ranked() == {"127.0.0.4"}


def test_answers_say_why_they_lack_something(origin, proxy, history, ctl):
    commands = ["report", "requests", "advice"]
    proxy.get(origin.serve("/", reply("", FRESH)))
    history.wait_for(1)
    assert [ctl.run(command).stderr for command in commands] == [""] * 3

    with history.open() as other:
        other.execute("BEGIN IMMEDIATE")
        proxy.get(origin.url())
        eventually(lambda: "NOT BEING WRITTEN" in ctl.text("status"))
        assert all("database is locked" in ctl.run(command).stderr for command in commands)

    assert proxy.reload(log={"access": "none"})
    assert all("the access log is off" in ctl.run(command).stderr for command in commands)


def test_mistakes_are_named(proxy, history, ctl):
    for words, complaint in [
            ("report --by usr", '--by: unknown value "usr"; did you mean "user"?'),
            ("report --since 01/02/2027", '--since: "01/02/2027" is not a time'),
            ("report --since 1h --until 2h", "--until is before --since"),
            ("report today --since 1h", 'give either "today" or --since'),
            ("report --csv", "--csv needs --by"),
            ("report --by user --limit 0", "--limit takes a number from 1"),
            ("report --site .example.org", "--site takes one whole host name"),
            ("requests --blocked --outcome hit", "give either --blocked or --outcome"),
            ("requests alice", "neither a reference"),
            ("forget", "give either --user or --client"),
            ("forget --client lab", "is not an IP address")]:
        assert complaint in ctl.error(*words.split()), words
    assert "either --csv or --json" in ctl.error("requests", "--csv", "--json", status=2)

    assert proxy.reload(history={"keep_totals": "none", "keep_requests": "none"})
    for words in (["report"], ["requests", "--json"], ["forget", "--user", "alice"]):
        result = ctl.run(*words, status=1)
        assert "the history is off" in result.stderr and not result.stdout
