"""The routes under /history/, against what plain SQL makes of the same single requests."""
import json
import random
import time

import pytest

from harness import DAY, FRESH, HOUR, NO_STORE, reply

KEEP_ALL = {"keep_requests": "400d"}


def test_requests_are_totalled_by_each_name_and_kept_singly(origin, proxy, history):
    cached = origin.serve("/a", reply("x" * 1000, FRESH))
    private = origin.serve("/b", reply("y" * 500, NO_STORE))
    proxy.start()
    for url, source in (cached, "127.0.0.2"), (cached, "127.0.0.3"), (private, "127.0.0.3"):
        proxy.get(url, source=source)
        proxy.log.next()
    history.wait_for(3)

    sizes = [int(entry.size) for entry in proxy.log.entries()]
    assert history.top("client", "bytes_sent") == {"127.0.0.2": sizes[0],
                                                   "127.0.0.3": sizes[1] + sizes[2]}
    assert history.top("site", "bytes_saved") == {"127.0.0.1": sizes[1]}
    assert history.top("user") == {}
    assert [(item["url"], item["outcome"], item["bytes_sent"]) for item in history.requests()] == [
        (private, "miss", sizes[2]), (cached, "hit", sizes[1]), (cached, "miss", sizes[0])]
    costs = history.ask("costs")["items"]
    assert [(item["bytes_sent"], bool(item["not_stored"])) for item in costs] == [
        (sizes[0], False), (sizes[2], True)]
    assert len(proxy.log.lines()) == 3


def test_any_period_sums_to_its_requests(proxy, history):
    history.fill(8000, days=100)
    proxy.start(history=KEEP_ALL)
    rng, now = random.Random(1), time.time()

    for _ in range(25):
        reach = rng.choice([HOUR, DAY, 10 * DAY, 110 * DAY])
        since = round(now - rng.random() * reach)
        until = rng.choice([round(now) + DAY, since + round(rng.random() * reach) + 1])
        by = rng.choice(["site", "client", "user", "rule", "list", "class"])
        answer = history.ask("top", by=by, since=since, until=until, limit=1000)
        assert since - HOUR < answer["since"] <= since
        assert min(until, now) <= answer["until"] < until + HOUR
        expected = history.sql(
            f"SELECT {by}, count(*), sum(bytes_sent) FROM requests WHERE {by} NOTNULL"
            " AND finished >= ? AND finished < ? GROUP BY 1 ORDER BY 3 DESC, 1",
            answer["since"] * 10**6, answer["until"] * 10**6)
        assert answer["names"] == len(expected)
        assert [(item["name"], item["requests"], item["bytes_sent"])
                for item in answer["items"]] == expected[:1000]


def test_steps_share_no_request_and_miss_none(proxy, history):
    history.fill(4000, days=40)
    proxy.start(history=KEEP_ALL)
    midnight = int(time.time()) // DAY * DAY - 5 * HOUR - 1800  # in India
    bounds = [midnight + DAY * day for day in range(-41, 3)]

    for name in {}, {"site": "API.chat.example"}:
        answer = history.ask("series", bounds=",".join(map(str, bounds)), **name)
        expected = [history.sql(
            "SELECT count(*) FROM requests WHERE finished >= ? AND finished < ? AND site LIKE ?",
            since // HOUR * HOUR * 10**6, until // HOUR * HOUR * 10**6, name.get("site", "%"))[0][0]
            for since, until in zip(bounds[:-7], bounds[1:-6])]
        assert [step["requests"] for step in answer["steps"][:-6]] == expected
        assert [(answer["total"]["requests"],)] == history.sql(
            "SELECT count(*) FROM requests WHERE site LIKE ?", name.get("site", "%"))


@pytest.mark.parametrize("given, name, by", [
    ("user", "pupil001", "site"), ("client", "10.0.1.10", "site"),
    ("site", "www.social.example", "client")])
def test_one_names_requests_are_ranked_by_another(proxy, history, given, name, by):
    history.fill(4000, days=10)
    proxy.start()
    since = int(time.time()) // HOUR * HOUR - 4 * DAY - 7 * HOUR

    expected = dict(history.sql(f"SELECT {by}, sum(bytes_sent) FROM requests WHERE {given} = ?"
                                " AND finished >= ? GROUP BY 1", name, since * 10**6))
    assert len(expected) > 1
    assert history.top(by, "bytes_sent", since=since, **{given: name}) == expected


def test_a_search_pages_through_all_that_match_every_term(proxy, history):
    history.fill(6000, days=10)
    proxy.start()

    for terms in ({"user": "pupil000"}, {"user": "pupil000", "outcome": "tunnel"},
                  {"site": "pixel.ads.example", "client": "10.0.1.10"},
                  {"list": "/etc/webcache/social.txt"}, {"failures": 1},
                  {"rule": "deny ads (/etc/webcache.yaml:30)", "user": "pupil001"}):
        where = " AND ".join(f"{key.replace('failures', 'failed')} = ?" for key in terms)
        expected = history.sql(f"SELECT finished FROM requests WHERE {where} ORDER BY 1 DESC",
                               *terms.values())
        found, page = [], {"more": ""}
        while page["more"] is not None:
            page = history.ask("requests", limit=40, before=page["more"], **terms)
            found += [(int(item["id"]),) for item in page["items"]]
        assert found == expected != []


def test_a_request_is_found_by_its_id_and_by_its_reference_as_people_type_it(proxy, history):
    history.fill(500, days=2)
    proxy.start()
    blocked = history.requests(outcome="denied")[3]

    assert history.requests(id=blocked["id"]) == [blocked]
    assert history.requests(reference=blocked["reference"].lower().replace("-", " ")) == [blocked]


def test_timings_are_quantiles_of_the_newest_fetches(proxy, history):
    history.fill(3000, days=2)
    proxy.start()
    times = sorted(time for (time,) in history.sql(
        "SELECT first_byte FROM requests WHERE site = 'portal.exams.example'"))

    answer = history.ask("timings", site="portal.exams.example")
    assert answer["first_byte"]["count"] == len(times) > 5
    assert answer["first_byte"]["median_ms"] == times[(len(times) - 1) // 2] / 1000
    assert answer["tls"] == {"count": 0, "median_ms": None, "p95_ms": None}


@pytest.mark.parametrize("route, query, status, cause", [
    ("top", {"by": "colour"}, 400, "by: write site"),
    ("top", {"since": "yesterday"}, 400, "since: write seconds"),
    ("top", {"usr": "ann"}, 400, "usr: there is no such parameter"),
    ("requests", {"limit": 1001}, 400, "up to 1000"),
    ("series", {"bounds": "2,1"}, 400, "must rise"),
    ("series", {"bounds": ",".join(["1"] * 402)}, 400, "more than 400 steps"),
    ("nothing", {}, 404, "no such route")])
def test_a_bad_question_is_told_its_fault(history, route, query, status, cause):
    response = history.get(route, **query)

    assert response.status == status
    assert cause in json.loads(response.text)["error"]


def test_only_managers_may_ask(proxy, history):
    proxy.start(acls={"manager": {"src": "127.0.0.9"}})

    assert history.get("requests").status == 403
    assert proxy.get("/history/requests", source="127.0.0.9").status == 200


def test_the_top_sites_found_by_leaders_are_those_of_a_full_reading(proxy, history):
    history.fill(40000, days=4)
    proxy.start()
    now = int(time.time())
    assert history.sql("SELECT count(*) FROM leaders WHERE name = '' AND weight > 0")[0][0] >= 2

    for since, limit in (0, 5), (0, 300), (0, 1000), (now - 60 * HOUR, 20):
        for terms in {}, {"outcome": "denied", "order": "requests"}:
            whole, quick = (history.ask("top", by="site", since=since, limit=limit, only_top=flag,
                                        **terms) for flag in (0, 1))
            assert quick["items"] == whole["items"]
            assert (quick["names"] > limit) == (whole["names"] > limit)
            assert terms or limit > 5 or quick["names"] < whole["names"] / 10
        answer = history.ask("costs", since=since, limit=limit)
        assert [(item["bytes_sent"],) for item in answer["items"]] == history.sql(
            "SELECT sum(bytes_sent) FROM requests WHERE outcome IN ('miss', 'tunnel') AND"
            " finished >= ? GROUP BY site, outcome, not_stored ORDER BY 1 DESC LIMIT ?",
            answer["since"] * 10**6, limit)
