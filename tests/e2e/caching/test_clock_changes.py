"""Setting the wall clock never makes a stored response younger, nor costs the history."""
import os
import pathlib
import ssl
import struct
import tempfile

import pytest

from harness import DAY, FRESH, HOUR, eventually, http_date, reply
from harness.programs import preloading

BRIEF = "Cache-Control: max-age=1"


class Clock:
    """The daemon's wall clock."""

    def __init__(self, proxy, shim):
        self.proxy, self.path = proxy, proxy.write("step", bytes(8))
        proxy.environment = {**shim, "WEBCACHE_CLOCK_STEP": self.path,
                             "WEBCACHE_BOOT_ID": proxy.write("boot", "first")}

    def set(self, seconds_ahead):
        with open(self.path, "r+b") as file:
            file.write(struct.pack("q", seconds_ahead))

    def reboot(self):
        self.proxy.stop()
        self.proxy.write("boot", "second")
        self.proxy.start_again()


@pytest.fixture(scope="module")
def shim():
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o755)
        yield preloading("tests/faults/clock_steps.c", pathlib.Path(folder))


@pytest.fixture
def clock(proxy, shim):
    return Clock(proxy, shim)


@pytest.mark.parametrize("place", ["memory", "disk", "disk, after a restart"])
def test_a_response_ages_though_the_clock_goes_back(origin, proxy, clock, place):
    proxy.start(cache={} if place == "memory" else proxy.disk())
    body = "x" * 300_000  # more than the memory tier takes beside a disk
    brief = origin.serve("/brief", reply(body, BRIEF), reply("new"))
    lasting = origin.serve("/lasting", reply(body, FRESH))
    proxy.get(lasting), proxy.get(brief)

    clock.set(-HOUR)
    if "restart" in place:
        proxy.restart()

    eventually(lambda: proxy.get(brief).text == "new", "the response to expire")
    response = proxy.get(lasting)
    assert response.hit and 1 <= int(response["Age"]) < 600


def test_a_stored_error_expires_though_the_clock_goes_back(origin, proxy, clock):
    proxy.start(negative_ttl="1s")
    url = origin.serve("/", reply(status=404), reply("here"))
    proxy.get(url)

    clock.set(-HOUR)

    eventually(lambda: proxy.get(url).status == 200, "the error to expire")


def test_an_object_dated_in_the_future_after_a_reboot_is_validated_once(origin, proxy, clock):
    proxy.start(cache=proxy.disk())
    url = origin.serve("/", reply("same", FRESH, 'ETag: "a"'), reply("", FRESH, status=304))
    proxy.get(url)

    clock.set(-HOUR)
    clock.reboot()

    assert [proxy.get(url).text for _ in range(3)] == ["same"] * 3
    assert [request["If-None-Match"] for request in origin.requests] == [None, '"a"']


@pytest.mark.parametrize("reboots", [False, True])
def test_a_forward_step_of_the_clock_ages_objects(origin, proxy, clock, reboots):
    proxy.start(cache=proxy.disk())
    url = origin.serve("/", reply("old", FRESH), reply("new"))
    proxy.get(url)
    if reboots:
        clock.reboot()

    clock.set(300)
    assert int(proxy.get(url)["Age"]) >= 300
    clock.set(HOUR)
    assert proxy.get(url).text == "new"


def test_what_was_stored_while_the_clock_was_ahead_expires(origin, proxy, clock):
    proxy.start(cache=proxy.disk())
    clock.set(365 * DAY)
    url = origin.serve("/", reply("old", BRIEF, f"Date: {http_date(365 * DAY)}"), reply("new"))
    proxy.get(url)

    clock.set(0)
    proxy.restart()

    eventually(lambda: proxy.get(url).text == "new", "the response to expire")


def test_a_certificate_that_was_minted_while_the_clock_was_ahead_is_replaced(
        https_origin, proxy, clock, bumping, proxy_ca):
    proxy.start(tls=bumping("bump all"))
    url = https_origin.serve("/", reply("hello"))
    clock.set(2 * DAY + HOUR)
    with pytest.raises(ssl.SSLCertVerificationError, match="not yet valid"):
        proxy.connect().connect_tls(url, proxy_ca)

    clock.set(0)

    assert proxy.connect().connect_tls(url, proxy_ca).get(url).text == "hello"


def test_a_clock_that_is_briefly_years_ahead_costs_no_history(origin, proxy, clock, history):
    history.fill(500, days=3)
    (counted,), = history.sql("SELECT count(*) FROM requests")
    url = origin.serve("/", reply("ok"))
    clock.set(5000 * DAY)
    proxy.start()
    proxy.get(url)
    history.wait_for(1)
    proxy.restart()
    history.wait_for(1)

    clock.set(0)
    proxy.get(url)

    history.wait_for(counted + 1)
    assert history.total()["requests"] == len(history.requests(limit=1000)) == counted + 1
