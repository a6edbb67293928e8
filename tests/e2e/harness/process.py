"""A child process whose output is collected as it comes."""
import contextlib
import os
import pathlib
import re
import select
import signal
import subprocess
import threading

from .waiting import PATIENCE, eventually


def state_of(pid):
    """The letter in /proc/PID/stat, or "" if there is no such process."""
    try:
        return pathlib.Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0]
    except (FileNotFoundError, ProcessLookupError):
        return ""


def open_files(pid):
    """Less those that the history may hold, which it opens in its own time. SQLite keeps a reader's
    descriptor of the database, since closing it would drop the writer's locks."""
    files, usual = [], ["history.db", "history.db", "history.db-wal", "history.db-shm"]
    for link in pathlib.Path(f"/proc/{pid}/fd").iterdir():
        with contextlib.suppress(FileNotFoundError):
            target = os.readlink(link)
            if os.path.basename(target) in usual:
                usual.remove(os.path.basename(target))
            else:
                files.append(target)
    return files


def is_running(pid):
    return state_of(pid) not in ("", "Z", "X")


def children_of(pid):
    listing = subprocess.run(["ps", "-o", "pid=", "--ppid", str(pid)], capture_output=True)
    return [int(word) for word in listing.stdout.split()]


@contextlib.contextmanager
def paused(pid):
    """Holds a process still. It then finds all that was sent meanwhile, before any timer fires."""
    os.kill(pid, signal.SIGSTOP)
    try:
        eventually(lambda: set(map(state_of, os.listdir(f"/proc/{pid}/task"))) == {"T"},
                   "every thread to stop")
        yield
    finally:
        os.kill(pid, signal.SIGCONT)


def wait_until_idle(pid):
    """Every thread must sleep in three looks running, since one may wake another meanwhile."""
    eventually(lambda: not {"R", "D"} & {state_of(thread) for _ in range(3)
                                         for thread in os.listdir(f"/proc/{pid}/task")},
               "every thread to sleep")


class Output:
    """The lines from a pipe. Whatever was written before a look is in it."""

    def __init__(self, pipe):
        os.set_blocking(pipe.fileno(), False)
        self._pipe, self._lock, self._bytes = pipe, threading.Lock(), bytearray()
        self.has_ended = False
        self.reader = threading.Thread(target=self._keep_empty, daemon=True)
        self.reader.start()

    def _take_in(self):
        with self._lock, contextlib.suppress(BlockingIOError):
            while not self.has_ended:
                more = os.read(self._pipe.fileno(), 1 << 16)
                self._bytes += more
                self.has_ended = not more

    def _keep_empty(self):
        poller = select.poll()
        poller.register(self._pipe, select.POLLIN)
        with self._pipe:
            while not self.has_ended:
                poller.poll()
                self._take_in()

    @property
    def text(self):
        self._take_in()
        with self._lock:
            end = None if self.has_ended else self._bytes.rfind(b"\n") + 1
            return self._bytes[:end].decode(errors="replace")


class Process:
    def __init__(self, command, environment, pass_fds=()):
        self._child = subprocess.Popen(
            command, env={**os.environ, **environment}, pass_fds=pass_fds,
            stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.PIPE,
            start_new_session=True)
        self.pid = self._child.pid
        self._stdout, self._stderr = Output(self._child.stdout), Output(self._child.stderr)

    @property
    def stdout(self):
        return self._stdout.text

    @property
    def stderr(self):
        return self._stderr.text

    @property
    def running(self):
        return self._child.poll() is None

    def wait_for(self, pattern, since=0):
        """Waits for a match in standard error, from that offset on."""
        def search():
            running = not self._stderr.has_ended
            match = re.search(pattern, self.stderr[since:])
            assert match or running, f"it exited before saying {pattern!r}:\n{self.stderr}"
            return match
        return eventually(search, f"{pattern!r} on standard error")

    def signal(self, number):
        self._child.send_signal(number)

    def wait(self):
        """The exit status. A process that does not exit is killed."""
        try:
            return self._child.wait(PATIENCE)
        finally:
            self._child.kill()
            self._child.wait()
            for output in self._stdout, self._stderr:
                output.reader.join(PATIENCE)

    def status(self, key):
        """The words of one line of /proc/PID/status."""
        text = pathlib.Path(f"/proc/{self.pid}/status").read_text()
        return re.search(rf"^{key}:(.*)", text, re.MULTILINE)[1].split()

    def peak_memory(self):
        return int(self.status("VmHWM")[0]) * 1024

    def resident(self):
        """Bytes in RAM, leaving out programs and files."""
        return sum(int(self.status(key)[0]) for key in ("RssAnon", "RssShmem")) * 1024

    def descriptors(self):
        return len(open_files(self.pid))

    def has_open(self, path):
        for descriptor in pathlib.Path(f"/proc/{self.pid}/fd").iterdir():
            with contextlib.suppress(FileNotFoundError):
                if descriptor.readlink() == path:
                    return True
        return False

    def sleeps(self, thread_name):
        """How often the threads whose names begin so have blocked."""
        statuses = (path.read_text() for path in pathlib.Path(f"/proc/{self.pid}/task").glob(
            "*/status"))
        return sum(int(re.search(r"^voluntary_ctxt_switches:(.*)", text, re.MULTILINE)[1])
                   for text in statuses if text.startswith(f"Name:\t{thread_name}"))

    def cpu_seconds(self):
        fields = pathlib.Path(f"/proc/{self.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
