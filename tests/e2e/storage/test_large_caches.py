"""A directory with many objects keeps a log of their keys, and deletes purged files later."""
import contextlib
import json
import os
import pty
import subprocess
import time

import pytest

from harness import KB, eventually, reply
from harness.control import WEBCACHECTL, Control
from harness.disks import Shim
from harness.faults import IS_LONG
from harness.frozen import unpack

SHARES = {"a.test": 200, "sub.a.test": 100, "b.test": 600, "c.test": 400}
FOR_EVER = "Cache-Control: max-age=2000000000"


class Large:
    """Enough objects on disk for a log, and none in memory."""

    def __init__(self, proxy):
        self.proxy, self.ctl, self.urls = proxy, Control(proxy), {}

    @property
    def log(self):
        return self.proxy.cache_folder / "0/webcache.keys"

    @property
    def purged(self):
        return self.proxy.cache_folder / "0/webcache.purged"

    def settings(self, size="32MB"):
        return {**self.proxy.disk(size), "memory": {"size": 0}}

    def fill(self, dns, origin):
        origin.serve("*", reply("body", FOR_EVER))
        self.proxy.start(cache=self.settings())
        client = self.proxy.connect()
        for host, count in SHARES.items():
            dns.add(host, "127.0.0.1")
            self.urls[host] = sorted(origin.url(f"/{n}/", host) for n in range(count))
            for url in self.urls[host]:
                client.get(url)
        eventually(lambda: self.disk()["objects"] == sum(SHARES.values()), "all to be stored")
        self.await_log(*SHARES)
        self.await_next_second()

    @staticmethod
    def await_next_second():
        """The file of an entry that was stored in this very second is deleted at once."""
        second = int(time.time())
        eventually(lambda: time.time() > second + 1.1, "the next second")

    def disk(self):
        return self.ctl.json("status")["disks"][0]

    def await_scan(self):
        eventually(lambda: not self.disk()["scanning"], "the scan to end")

    def logged(self):
        with contextlib.suppress(FileNotFoundError):
            return self.log.read_bytes()
        return b""

    def await_log(self, *hosts):
        def has_all():
            log = self.logged()
            return all(url.encode() in log for host in hosts for url in self.urls[host])
        eventually(has_all, "the log to have every key")

    def entries(self):
        return list(self.proxy.cache_folder.glob("?/*-??"))

    def purge(self, *words):
        return self.ctl.json("purge", *words)["purged"]

    def held(self, host):
        client = self.proxy.connect()
        return sum(client.get(url, "Cache-Control: only-if-cached").status == 200
                   for url in self.urls[host])

    @contextlib.contextmanager
    def forbidding(self, paths, mode):
        modes = {path: path.stat().st_mode for path in paths}
        for path in paths:
            path.chmod(mode)
        yield
        for path, old in modes.items():
            with contextlib.suppress(FileNotFoundError):
                path.chmod(old)

    def unreadable(self):
        return self.forbidding(self.entries(), 0)

    def undeletable(self):
        return self.forbidding(list(self.proxy.cache_folder.glob("[1-9a-f]")), 0o500)

    def du(self):
        top = self.proxy.cache_folder
        return sum(path.stat().st_blocks * 512 for path in (top, *top.rglob("*")))


@pytest.fixture
def large(dns, origin, proxy):
    large = Large(proxy)
    large.fill(dns, origin)
    return large


def test_a_purge_by_host_or_pattern_opens_no_entry(proxy, large):
    with large.unreadable():
        assert large.purge("--host", "a.test") == 200
        assert large.purge("--pattern", r"c\.test:[0-9]+/[0-9]?[0-9]/$") == 100
    proxy.restart()
    with large.unreadable():
        assert large.purge("--host", ".a.test") == 100
    assert [large.held(host) for host in SHARES] == [0, 0, 600, 300]
    eventually(lambda: len(large.entries()) == 900 and not large.purged.exists(), "the deletions")
    assert large.disk()["deleting"] == 0 and "ignoring" not in proxy.stderr


def test_a_list_has_each_match_once_whether_or_not_it_is_logged(origin, proxy, ctl, large):
    long = origin.url("/" + "x" * 9 * KB, "a.test")
    proxy.get(long)
    for url in large.urls["a.test"][:5]:
        proxy.get(url, "Cache-Control: no-cache")
    expected = sorted([*large.urls["a.test"], long])
    eventually(lambda: ctl.urls("--host", "a.test") == expected, "the list to be whole")
    assert ctl.urls() == sorted([long, *sum(large.urls.values(), [])])
    assert large.purge("--host", "a.test") == 201 and not proxy.holds(long)


def test_variants_count_once_and_pins_do_not_hold(origin, proxy, ctl, large):
    url = origin.serve("/varies", reply("body", FOR_EVER, "Vary: Accept-Language"), host="a.test")
    for language in "en", "fr":
        proxy.get(url, f"Accept-Language: {language}")
    ctl.run("pin", large.urls["a.test"][0])
    large.await_next_second()
    assert large.purge("--host", "a.test") == 201
    assert ctl.urls("--host", "a.test") == [] and large.disk()["pinned_bytes"] == 0
    assert large.disk()["objects"] == 1100


@pytest.mark.parametrize("has_index", [True, False])
def test_a_purge_survives_a_kill_before_its_files_are_deleted(proxy, large, has_index):
    with large.undeletable():
        assert large.purge("--host", "b.test") == 600
        assert "files to delete" in large.ctl.text("status")
        proxy.kill()
    assert len(large.entries()) > 1000
    if not has_index:
        (proxy.cache_folder / "webcache.index").unlink(missing_ok=True)
    proxy.start_again()
    assert [large.held(host) for host in SHARES] == [200, 100, 0, 400]
    eventually(lambda: len(large.entries()) == 700 and not large.purged.exists(), "the deletions")
    assert large.disk()["damaged"] == 0


def test_an_object_stored_again_after_its_purge_survives_a_kill(proxy, ctl, large):
    url = large.urls["b.test"][0]
    with large.undeletable():
        large.purge("--host", "b.test")
        proxy.kill()
    purged = large.purged.read_bytes()
    proxy.start_again()
    eventually(lambda: not large.purged.exists(), "the deletions")
    proxy.get(url)
    eventually(lambda: ctl.urls("--host", "b.test") == [url], "it to be stored")
    proxy.kill()
    large.purged.write_bytes(purged)
    proxy.give(large.purged)
    proxy.start_again()
    large.await_scan()
    assert ctl.urls("--host", "b.test") == [url]


@pytest.mark.parametrize("is_running", [True, False])
@pytest.mark.parametrize("harm", ["deleted", "cut", "garbled"])
def test_a_harmed_log_hides_nothing_and_is_made_again(proxy, large, harm, is_running):
    if not is_running:
        proxy.stop()
    size = large.log.stat().st_size
    if harm == "deleted":
        large.log.unlink()
    elif harm == "cut":
        os.truncate(large.log, size // 2)
    else:
        large.log.write_bytes(large.logged().replace(b"/c.test", b"/x.test"))
    if not is_running:
        proxy.start_again()
    assert large.purge("--host", ".a.test") == 300
    assert large.purge("--pattern", r"c\.test:[0-9]+/39[0-9]/") == 10
    large.urls["c.test"] = large.ctl.urls("--host", "c.test")
    assert len(large.urls["c.test"]) == 390
    for n in range(100):  # so that there are enough for a log
        proxy.get(large.urls["b.test"][0] + str(n))
    large.await_log("b.test", "c.test")


def test_the_log_is_compacted_and_at_last_deleted(large):
    assert large.purge("--host", "b.test") == 600
    eventually(lambda: b"b.test" not in large.logged(), "a compaction")
    with large.unreadable():
        assert large.purge("--host", "c.test") == 400
    eventually(lambda: not large.log.exists(), "the log to go")
    assert large.ctl.urls() == sorted(large.urls["a.test"] + large.urls["sub.a.test"])


def test_the_log_is_charged_and_a_shrink_shows_in_the_status(proxy, large):
    proxy.restart()
    assert large.du() <= large.disk()["used"] and large.disk()["excess_bytes"] == 0
    with large.undeletable():
        assert proxy.reload(cache=large.settings("4MB"))
        eventually(lambda: large.disk()["excess_bytes"], "the shrink to show")
        assert "shrinking, with" in large.ctl.text("status")
    eventually(lambda: not large.disk()["excess_bytes"], "the shrink to end")
    proxy.stop()
    assert large.du() <= 4096 * KB and len(large.entries()) > 600


def test_a_directory_with_a_log_opens_without_its_marker(proxy, large):
    proxy.stop()
    (proxy.cache_folder / "webcache.version-1").unlink()
    proxy.start_again()
    assert large.held("sub.a.test") == 100


@pytest.mark.needs("cc")
def test_progress_goes_to_a_terminal_and_leaves_json_whole(dns, origin, proxy):
    shim, large = Shim(proxy), Large(proxy)
    large.fill(dns, origin)
    screen, terminal = pty.openpty()
    shim.hang("reads")
    with subprocess.Popen([WEBCACHECTL, "-f", proxy.config, "--json", "list"],
                          stdout=subprocess.PIPE, stderr=terminal) as lister:
        shim.has_callers_waiting()
        time.sleep(0.6)  # progress is first due after half a second
        shim.recover()
        assert len(json.load(lister.stdout)) == 1300
    os.close(terminal)
    assert b" of 1300 objects in " in os.read(screen, 4096)
    os.close(screen)


@pytest.mark.skipif(not IS_LONG, reason="needs WEBCACHE_TEST_LONG")
def test_a_long_wait_shows_progress_without_a_terminal(origin, proxy, ctl, large):
    for n in range(300):  # far more output than the pipes hold
        proxy.get(origin.url(f"/{n}/" + "x" * 7 * KB))
    eventually(lambda: large.disk()["objects"] == 1600, "all to be stored")
    with ctl.spawn("--json", "list") as lister:
        lister.stdout.buffer.peek()
        time.sleep(10.5)
        rows = json.load(lister.stdout)
        assert len(rows) == 1600 and " of 1600 objects in " in lister.stderr.read()


def test_the_first_format_of_the_log_and_of_the_purged_list_is_read(proxy):
    """tests/fixtures/make-cache-keys shows how the directory was made."""
    unpack(proxy, "cache-keys", "killed")
    large = Large(proxy)
    large.urls, log = json.loads((proxy.folder / "facts.json").read_text()), large.logged()
    assert len(large.entries()) > 1200

    proxy.start(cache=large.settings())

    assert [large.held(host) for host in SHARES] == [0, 100, 600, 400]
    large.await_scan()
    with large.unreadable():
        assert large.purge("--host", "sub.a.test") == 100
    assert large.logged() == log
