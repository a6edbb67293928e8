"""The status page's views, worked in Chromium with a mouse and a keyboard."""
import contextlib
import json
import re
import time

import pytest

from harness import DAY, FRESH, HOUR, NO_STORE, eventually, reply
from harness.browser import Browser
from harness.helpers import basic

SECRET = ":{SHA}5en6G6MezRroT3XKqkdPOmY/BfQ=\n"
ODD_USER = "<img src=x onerror=alert(1)>=1+1&\u202egnp"
FOCUSED = "document.activeElement"
UNITS = ["B", "KB", "MB", "GB", "TB"]


@contextlib.contextmanager
def page(proxy, profile):
    """In the time zone where it is now about noon, so that no day ends during a test."""
    hours_east = 12 - time.gmtime().tm_hour
    with contextlib.closing(
            Browser(profile, environment={"TZ": f"Etc/GMT{-hours_east:+d}"})) as browser:
        browser.east = hours_east * HOUR
        browser.visit(proxy.url)
        browser.emulate(1280)
        browser.shows("h1", "Overview")
        yield browser
        assert browser.console == []


def search(browser, text):
    browser.press("/", *text, "Enter")


def bytes_in(text):
    number, unit = re.search(r"([\d.]+)\xa0(\w?B)", text).groups()
    return pytest.approx(float(number) * 1024 ** UNITS.index(unit), rel=0.01)


def fits_a_phone(browser):
    browser.emulate(390, "dark")
    width = browser.evaluate("document.documentElement.scrollWidth")
    browser.emulate(1280)
    return width == 390


@pytest.mark.isolated
@pytest.mark.needs("chromium")
def test_each_of_four_questions_takes_three_clicks_at_most(proxy, history, tmp_path):
    history.fill(6000, days=33)
    proxy.start(history={"keep_requests": "40d"})

    with page(proxy, tmp_path) as browser:
        today = (int(time.time()) + browser.east) // DAY * DAY - browser.east
        first = today - (time.gmtime(today + browser.east).tm_mday - 1) * DAY

        # Who used the bandwidth yesterday?
        browser.click("a", "Yesterday")
        browser.shows("#saved", "yesterday")
        for kind in "user", "client":
            (name, sent), = history.sql(
                f"SELECT {kind}, sum(bytes_sent) FROM requests WHERE finished >= ? AND finished < ?"
                " GROUP BY 1 ORDER BY 2 DESC LIMIT 1", (today - DAY) * 10**6, today * 10**6)
            browser.shows(f"#{kind}s tbody td", name)
            assert sent == bytes_in(browser.text(f"#{kind}s tbody td:nth-child(3)"))

        # What did the cache save this month?
        browser.click("a", "This month")
        browser.shows("#saved", "saved this month")
        browser.shows("#chart", "In all")
        (saved,), = history.sql("SELECT total(bytes_sent) FROM requests WHERE finished >= ?"
                                " AND outcome IN ('hit', 'revalidated')", first * 10**6)
        assert saved == bytes_in(browser.text("#saved strong"))
        assert fits_a_phone(browser)

        # Why was this blocked for that user?
        search(browser, "pupil000")
        browser.click("#refused a", "www.social.example")
        browser.click("#found .requests a", "www.social.example")
        browser.shows("#explanation", "The rule deny social lessons, on line 31 of "
                      "/etc/webcache.yaml, refused this request for pupil000.")
        assert ".social.example of /etc/webcache/social.txt" in browser.text("#explanation")
        assert fits_a_phone(browser)
        browser.evaluate("history.go(-3)")
        browser.shows("#saved", "saved this month")

        # Why is this site slow?
        search(browser, "http://Portal.exams.example/paper/1")
        browser.shows("#speed .verdict", "The server is slow to answer.")
        assert browser.text("h1") == "portal.exams.example" and fits_a_phone(browser)

        browser.click("#menu a", "Blocked")
        browser.shows("h1", "Blocked")
        browser.shows("#by-list", "https://lists.example/ads.txt")
        # The generator leaves the proxy down from seven hours ago to five.
        browser.click("a", "Day")
        browser.shows("#traffic h2", "in the last day")
        browser.shows("#chart .legend", "Down 2 hours")

        browser.click("#menu a", "What to do next")
        browser.shows("h1", "What to do next")
        browser.click("a", "Month")
        browser.shows("[data-key='Bump files.packages.example'] pre", "- files.packages.example")
        assert fits_a_phone(browser)


@pytest.mark.isolated
@pytest.mark.needs("chromium")
def test_live_views_by_keyboard_keep_the_focus_and_the_selection(dns, origin, proxy, history,
                                                                 tmp_path):
    dns.add("www.test", "127.0.0.1")
    settings = {
        "auth": {"htpasswd": proxy.write("users", ODD_USER + SECRET)},
        "acls": {"users": {"proxy_auth": "REQUIRED"}, "pupils": {"src": ["127.0.0.2"]},
                 "games": {"dstdomain": ["games.test"]}},
        "access": ["allow !pupils", "deny users games", "allow users"],
        "peers": [{"address": origin.authority, "name": "p" * 60, "access": ["deny all"]}]}
    proxy.start(**settings, history={"keep_totals": "none", "keep_requests": "none"})
    url = origin.serve("/<b>=1", reply("x" * 1000, FRESH), host="www.test")

    def get(target):
        return proxy.get(target, basic(f"{ODD_USER}:secret"), source="127.0.0.2")

    proxy.tunnel(origin.authority).socket.close()
    with page(proxy, tmp_path) as browser:
        browser.shows("#reasons", "HTTPS in a tunnel")
        assert "p" * 60 in browser.text("#peers")
        assert fits_a_phone(browser)
        browser.click("#menu a", "Requests")
        browser.shows("#no-history", "history.keep_totals and history.keep_requests are none")
        assert proxy.reload(**settings)
        browser.shows("#found", "No request matches")

        # What is half typed survives new rows, and names stay text.
        browser.press("Tab", *"half")
        get(url)
        browser.shows("#found tbody", url)
        assert browser.evaluate(f"{FOCUSED}.name + {FOCUSED}.value") == "userhalf"
        assert ODD_USER.replace("\u202e", "<U+202E>") in browser.text("#found tbody")
        assert browser.evaluate("document.querySelector('main img, .requests b')") is None

        reference = re.search(r'id="reference">([\w-]+)', get("http://games.test/").text)[1]
        browser.shows("#found tbody", "games.test")
        browser.evaluate("document.querySelector('h1').focus()")
        search(browser, reference.lower().replace("-", " "))
        browser.shows("#details", reference)
        assert "The rule deny users games, on line" in browser.text("#explanation")
        assert browser.text("h1") == "Blocked" and browser.evaluate(f"{FOCUSED}.tagName") == "H1"
        browser.press("Tab", "Enter")
        browser.shows("#requests strong", "2")
        assert browser.text("h1").endswith("&<U+202E>gnp") and fits_a_phone(browser)

        # A chart is read with the arrow keys, and a selected figure goes on counting.
        browser.shows("#chart", "In all")
        eventually(lambda: browser.press("Tab") or browser.evaluate(f"{FOCUSED}.role") == "slider",
                   "Tab to reach the chart")
        browser.press("ArrowLeft", "ArrowLeft")
        reading = browser.evaluate(f"{FOCUSED}.ariaValueText")
        assert re.match(r"\w+ \d+ \w+, \d\d:00–\d\d:00: 0\xa0B", reading)
        browser.evaluate("getSelection().selectAllChildren(document.querySelector("
                         "'#requests strong'))")
        get(url)
        eventually(lambda: browser.evaluate("`${getSelection()}`") == "3", "the figure to move")
        assert browser.evaluate(f"{FOCUSED}.ariaValueText")[:20] == reading[:20]
        browser.press("Enter")
        browser.shows("#view", "has nothing of this user in this period")

        assert not proxy.reload(**settings, workers="many")
        browser.shows("#warnings", "failed, so the configuration from before it is still in force")


@pytest.mark.isolated
@pytest.mark.needs("chromium")
def test_answered_prompts_are_left_out_and_what_is_not_kept_is_explained(origin, proxy, history,
                                                                         tmp_path):
    settings = {"auth": {"htpasswd": proxy.write("users", "ann" + SECRET)},
                "acls": {"users": {"proxy_auth": "REQUIRED"}, "pupils": {"src": ["127.0.0.2"]}},
                "access": ["allow !pupils", "allow users"]}
    proxy.start(**settings, log={"access": "none"})
    url = origin.serve("/answered", reply("", NO_STORE))
    proxy.get(url)

    with page(proxy, tmp_path) as browser:
        browser.shows("#nameless", "the access log is off")
        assert proxy.reload(**settings, log={"access": str(proxy.log.path)})
        for count, (target, *fields) in enumerate(
                [[url], [url, basic("ann:secret")], [origin.url("/ignored")]], 2):
            proxy.get(target, *fields, source="127.0.0.2")
            history.wait_for(count)
        browser.click("#menu a", "Requests")
        browser.shows("#found tbody", "/ignored")
        assert browser.text("#found tbody").count("/answered") == 1
        browser.visit(f"{proxy.url.rstrip('/')}/#/requests?outcome=other")
        eventually(lambda: browser.text("#found tbody").count("Login") == 2, "both prompts")

        assert proxy.reload(**settings, history={"keep_requests": "none"})
        browser.shows("#no-history", "Single requests are not kept")
        browser.visit(f"{proxy.url.rstrip('/')}/#/user?name=ann")
        browser.shows("#latest", "No single requests are being kept.")


def test_a_challenge_is_no_refusal_but_is_still_denied_in_the_days_figures(origin, proxy, history):
    proxy.start(auth={"htpasswd": proxy.write("users", "ann" + SECRET)},
                acls={"users": {"proxy_auth": "REQUIRED"}, "pupils": {"src": ["127.0.0.2"]}},
                access=["allow !pupils", "deny users all"])
    url = origin.serve("/", reply("", NO_STORE))
    for count, fields in enumerate([[], [basic("ann:secret")], [], []], 1):
        proxy.get(url, *fields, source="127.0.0.2")
        history.wait_for(count)

    assert [each["status"] for each in history.requests(outcome="denied")] == [403]
    assert [each["status"] for each in history.requests(outcome="other")] == [407] * 3
    assert history.top("client", outcome="denied") == {"127.0.0.2": 1}
    proxy.restart()

    def day():
        return json.loads(proxy.get("/stats.json").text)["day"]["requests_by_step"]

    eventually(lambda: sum(day()["denied"]) == 4, "the day to be filled in")
    assert sum(day()["other"]) == 0


def test_a_path_that_is_no_page_links_to_the_status_page(proxy):
    response = proxy.get("/dashboard")

    assert response.status == 404 and '<a href="/">the status page</a>' in response.text
