"""webcachectl top: its samples, and its live view in a real terminal."""
import json
import shlex
import subprocess

import pytest

from harness import FRESH, KB, eventually, reply
from harness.control import WEBCACHECTL
from harness.helpers import Helper, basic


class Samples:
    def __init__(self, process):
        self.process = process
        self.seen = [self.next()]  # so the meters are running

    def next(self):
        return json.loads(self.process.stdout.readline())

    def total(self, amount, kind=None, name=None):
        rows = [row for each in self.seen for row in each[kind] if row["name"] == name] if kind \
            else self.seen
        return sum(row[amount] for row in rows)

    def until(self, condition):
        eventually(lambda: self.seen.append(self.next()) or condition())


@pytest.fixture
def watch(ctl):
    processes = []

    def start(*words):
        processes.append(ctl.spawn("top", "--json", "--samples=all", "--interval=100ms", *words))
        return Samples(processes[-1])
    yield start
    for process in processes:
        process.kill()
        process.communicate()


def start_with_logins(proxy):
    proxy.start(auth={"basic": {"program": Helper(proxy, "passwords")}},
                acls={"users": {"proxy_auth": "REQUIRED"}}, access=["allow users"],
                history={"keep_totals": 0, "keep_requests": 0})


def test_samples_add_up_to_the_log(origin, proxy, watch):
    start_with_logins(proxy)
    url = origin.serve("/", reply("x" * 5000, FRESH))
    proxy.get(url, basic("early:x"))
    proxy.log.next()
    one, other = watch(), watch()

    for user in ("alice", "bob", "bob"):
        proxy.get(url, basic(f"{user}:x"))
    proxy.get(url, source="127.0.0.2")

    entries = proxy.log.entries(5)[1:]
    for samples in (one, other):
        samples.until(lambda: samples.total("requests") == 4)
        assert samples.total("bytes_sent") == sum(int(entry.size) for entry in entries)
        assert (samples.total("hits"), samples.total("lookups")) == (3, 3)
        assert samples.total("bytes_saved", "users", "bob") == sum(
            int(entry.size) for entry in entries if entry.user == "bob")
        assert samples.total("blocked", "clients", "127.0.0.2") == 1
        assert samples.total("requests", "sites", "127.0.0.1") == 4
        assert samples.total("requests", "users", "early") == 0


def test_an_open_tunnel_shows_what_it_carries_once(server, proxy, watch):
    proxy.start()
    client, peer = proxy.tunnel(server.authority), server.accept()
    peer.send("x" * 10 * KB)
    client.read(10 * KB)
    samples = watch()
    assert [row["active"] for row in samples.seen[0]["clients"]] == [1]

    peer.send("x" * 3000)
    client.send("x" * 200)
    samples.until(lambda: (samples.total("bytes_sent", "sites", "127.0.0.1"),
                           samples.total("bytes_received", "clients", "127.0.0.1")) == (3000, 200))
    assert proxy.reload()
    client.read(3000), peer.read(200)
    client.close(), peer.close()

    samples.until(lambda: samples.total("requests") == 1)
    assert (samples.total("bytes_sent"), samples.next()["clients"]) == (3000, [])


def test_without_a_terminal_it_prints_one_sample(server, proxy, ctl):
    for source in ("127.0.0.2", "127.0.0.3", "127.0.0.3"):
        proxy.tunnel(server.authority, source=source)

    text = ctl.text("top", "--interval", "0.1", "--limit", "1")

    assert "3 connections, 3 active" in text and "\033" not in text
    assert [line.split()[-2:] for line in text.splitlines()[4:6]] == [
        ["ACTIVE", "CLIENT"], ["2", "127.0.0.3"]]
    assert "127.0.0.2" not in text
    assert ctl.json("top", "--interval", "0.1")["active"] == 3
    assert "--interval must be from 100ms to 1h" in ctl.error("top", "--interval", "1ms")


class Window:
    """A shell in tmux that runs top, and then says whether the terminal's modes are as before."""

    def __init__(self, proxy):
        self.socket = proxy.folder / "tmux"
        top = shlex.join([str(WEBCACHECTL), "-f", str(proxy.config), "top", "--interval=100ms"])
        self.tmux("new-session", "-d", "-x", "80", "-y", "24", "sh", "-c",
                  f'trap : INT; echo before; modes=$(stty -g); {top}; status=$?; '
                  '[ "$modes" = "$(stty -g)" ] && echo "restored, with $status"; read -r line')

    def tmux(self, *words):
        return subprocess.run(["tmux", "-u", "-f", "/dev/null", "-S", self.socket, *words],
                              check=True, capture_output=True, encoding="utf-8").stdout

    def shows(self, text):
        return eventually(lambda: text in (screen := self.tmux("capture-pane", "-p")) and screen,
                          repr(text))


@pytest.fixture
def window(proxy):
    start_with_logins(proxy)
    window = Window(proxy)
    yield window
    window.tmux("kill-server")


@pytest.mark.needs("tmux")
def test_the_live_view_fits_its_window_and_keeps_names_as_text(server, proxy, window):
    for user in ("\u202eevil\u009b2j", "山田太郎", *(f"user{n}" for n in range(30))):
        for _ in range(1 if user.startswith("user") else 2):
            proxy.connect().request("CONNECT", server.authority, basic(f"{user}:x"))

    window.shows("active 34\nRequests  0.0/s, hit ratio -, blocked 0.0/s\nSent      0B/s")
    window.tmux("send-keys", "p")
    lines = window.shows("p go on").splitlines()
    assert "%E2%80%AEevil%C2%9B2j" in "".join(lines) and lines[23].startswith("q quit")
    assert [line.split()[0] for line in lines if "SENT/S" in line] == ["CLIENT", "USER", "SITE"]
    assert [len(line) for line in lines if "山" in line] == [80 - 4]

    window.tmux("resize-window", "-x", "40", "-y", "12")
    window.tmux("send-keys", "s")
    lines = window.shows("sort by bytes").splitlines()
    assert [line.split() for line in lines if "SITE" in line] == [["SITE", "SENT/S", "REQ/S"]]
    assert lines[0].startswith("webcache") and lines[11].startswith("q quit")


@pytest.mark.needs("tmux")
@pytest.mark.parametrize("ending, status", [("q", 0), ("C-c", 130), ("kill", 1), ("stop", 1)])
def test_the_live_view_restores_the_terminal(proxy, window, ending, status):
    assert "before" not in window.shows("No traffic yet")

    getattr(proxy, ending, lambda: window.tmux("send-keys", ending))()

    screen = window.shows(f"restored, with {status}")
    assert screen.startswith("before") and ("error: " in screen) == (status == 1)
    assert window.tmux("display", "-p", "#{alternate_on} #{cursor_flag} #{wrap_flag}") == "0 1 1\n"
