"""A database that is locked, full, damaged or out of reach never holds up the proxy."""
import signal
import subprocess

import pytest

from harness import FRESH, MB, eventually, noise, reply
from harness.hung_mount import HungMount
from harness.programs import is_isolated


@pytest.fixture
def ask(origin, proxy):
    url = origin.serve("/", reply("ok", FRESH))

    def ask(count=1, target=url):
        client = proxy.connect()
        assert [client.get(target).text for _ in range(count)] == ["ok"] * count
    return ask


def test_a_lock_delays_the_history_and_loses_nothing(proxy, history, ask):
    proxy.start()
    ask(3)
    history.wait_for(3)

    with history.open() as other:
        other.execute("BEGIN IMMEDIATE")
        ask(50)
        assert proxy.says("database is locked")
        ask(50)
        assert history.total()["requests"] == 3

    assert proxy.says("the history is being written again")
    history.wait_for(103)
    assert (history.total()["requests"], len(history.requests(limit=200))) == (103, 103)


def test_a_reader_that_stays_does_not_make_the_log_grow_without_end(proxy, history, ask):
    proxy.start(history={"max_size": "8MB"})
    ask()
    history.wait_for(1)
    count = 1

    with history.open() as other:
        other.execute("BEGIN")
        other.execute("SELECT * FROM totals").fetchall()
        while (history.folder / "history.db-wal").stat().st_size <= MB and count < 1000:
            ask()
            count += 1
            history.total()
        assert proxy.says("another program has been reading it for too long")
        assert history.size() < 2 * MB

    assert proxy.says("the history is being written again")
    history.wait_for(count)


def test_the_cap_takes_the_oldest_single_requests_and_leaves_the_totals(proxy, history):
    history.fill(20000, days=10)
    assert history.size() > 9 * MB
    counted, newest = history.sql("SELECT count(*), max(finished) FROM requests")[0]
    proxy.start(history={"max_size": "8MB"})

    eventually(lambda: history.total() and history.size() <= 8 * MB, "the file to shrink")
    (left, last, first), = history.sql(
        "SELECT count(*), max(finished), min(finished) FROM requests")
    assert (1000 < left < counted, last) == (True, newest)
    assert history.total()["requests"] == sum(history.top("client").values()) == counted
    assert history.ask("series")["requests_since"] > first / 1e6 - 86400


def test_totals_that_outgrow_the_cap_lose_their_hours_before_their_days(proxy, history):
    history.fill(24000, days=100)
    (counted,), = history.sql("SELECT count(*) FROM requests")
    proxy.start(history={"max_size": "8MB"})

    eventually(lambda: history.total() and history.size() <= 8 * MB, "the file to shrink")
    assert history.sql("SELECT name FROM horizons WHERE name != 'requests'") == [("hours",)]
    assert history.requests()
    assert history.total()["requests"] == sum(history.top("client").values()) == counted
    whole = history.ask("series", client="10.0.1.10")
    bounds = [whole["totals_since"] + 100000 * step for step in range(180)]
    steps = history.ask("series", client="10.0.1.10", bounds=",".join(map(str, bounds)))
    assert steps["total"] == whole["total"]


@pytest.mark.parametrize("content", [noise(20000), b"notes\n"], ids=["noise", "text"])
def test_a_file_that_is_no_database_is_set_aside_whole(proxy, history, ask, content):
    history.provide_folder()
    proxy.write("state/history.db", content)
    proxy.start()
    ask()

    assert proxy.says("history.db.damaged-1, and a new one begins")
    history.wait_for(1)
    assert (history.folder / "history.db.damaged-1").read_bytes() == content


def test_damage_that_a_report_finds_costs_single_requests_but_not_totals(proxy, history, ask):
    history.fill(2000, days=3)
    (counted,), = history.sql("SELECT count(*) FROM requests")
    (page,), = history.sql("SELECT rootpage FROM sqlite_schema WHERE name = 'requests_by_user'")
    with history.path.open("r+b") as file:
        file.seek((page - 1) * 4096)
        file.write(b"\xff" * 4096)
    proxy.start()

    assert "malformed" in history.get("requests", user="pupil000").text
    assert proxy.says("the history's totals were copied")
    ask()
    history.wait_for(counted + 1)
    assert (history.total()["requests"], len(history.requests())) == (counted + 1, 1)
    assert (history.folder / "history.db.damaged-1").stat().st_size > MB // 2


def test_a_newer_version_is_left_alone(proxy, history, ask):
    history.fill(100, days=1)
    history.sql("PRAGMA user_version = 2")
    content = history.path.read_bytes()
    proxy.start()
    ask()

    assert proxy.says("it has version 2, from a newer webcache")
    assert "newer webcache" in history.get("series").text
    proxy.stop()
    assert (history.files(), history.path.read_bytes()) == ([history.path], content)


def test_a_deleted_database_is_made_again(proxy, history, ask):
    proxy.start()
    ask()
    history.wait_for(1)
    history.path.unlink()
    ask(2)

    eventually(lambda: history.get("series").status == 200, "a new database")
    ask()
    history.wait_for(1)
    assert history.sql("PRAGMA integrity_check") == [("ok",)]


def test_a_folder_that_cannot_be_written_is_used_once_it_can(proxy, history, ask):
    history.provide_folder()
    history.folder.chmod(0o555)
    proxy.start()
    ask(5)

    assert proxy.says("history.db: Permission denied")
    assert "Permission denied" in history.get("series").text
    history.folder.chmod(0o755)
    assert proxy.says("the history is being written again")
    history.wait_for(5)


@pytest.mark.isolated
def test_a_full_disk_keeps_the_totals_right(proxy, history, ask):
    assert is_isolated()
    history.folder.mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=2m", "tmpfs", history.folder], check=True)
    proxy.start()
    ask()
    history.wait_for(1)
    with pytest.raises(OSError, match="No space"):
        (history.folder / "filler").write_bytes(bytes(2 * MB))

    ask(500)
    assert proxy.says("disk is full")
    ask(500)
    (history.folder / "filler").unlink()

    assert proxy.says("the history is being written again")
    history.wait_for(1001)
    total = history.total()
    assert total["requests"] == 1001 > total["dropped"] > 0
    proxy.stop()
    subprocess.run(["umount", history.folder], check=True)


def test_a_hung_disk_holds_up_no_request_reload_upgrade_or_stop(proxy, service, ctl, ask):
    mount = HungMount(proxy)
    service.start(state_dir=mount.folder)
    eventually((mount.folder / "history.db-wal").exists, "the database")
    mount.hang()
    mount.has_a_caller_waiting()

    ask(100)
    waiting = proxy.ask("/history/series")
    commands = [ctl.spawn("report"), ctl.spawn("forget", "--user", "ann")]
    service.reload(state_dir=mount.folder)
    service.upgrade()
    ask(100)
    waiting.close()
    service.signal(signal.SIGTERM)
    eventually(lambda: not service.running(), "every process to end")
    assert "its disk does not answer" in service.first.stderr
    assert [command.wait() != 0 for command in commands] == [True, True]


def test_a_flood_of_names_is_counted_under_one(proxy, history):
    proxy.start(acls={"own": {"urlpath_regex": "^/history/"}}, access=["allow own", "deny all"])
    client = proxy.connect()
    for first in range(0, 21000, 100):
        for number in range(first, first + 100):
            client.ask("HEAD", f"http://n{number}.test/")
        assert {client.response().status for _ in range(100)} == {403}
    history.wait_for(21000)

    top = history.ask("top", by="site", limit=1)
    assert top["names"] <= 20001  # the quota of two hours, in case one has just ended
    assert (top["items"][0]["name"], top["total"]["requests"]) == ("(others)", 21000)
