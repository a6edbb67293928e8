"""The daemon under test, in a folder and on a port of its own."""
import functools
import json
import os
import pathlib
import re
import shutil
import signal
import tempfile

from .accesslog import AccessLog
from .client import Client
from .network import Port, drained_peers
from .process import Process, paused, wait_until_idle
from .waiting import eventually
from .wire import CutShort

ROOT = pathlib.Path(__file__).resolve().parents[3]
DAEMON = pathlib.Path(os.environ.get("WEBCACHE_BUILD", ROOT / "build")).resolve() / "webcache"
AS_ROOT = os.geteuid() == 0
SANITIZER_REPORT = re.compile(r"[A-Za-z]+Sanitizer|runtime error:")


@functools.cache
def is_sanitized():
    return re.search(rb"__[atm]san_init", DAEMON.read_bytes()) is not None


def merged(base, changes):
    """Overlays mappings at every depth. None removes a key."""
    result = dict(base)
    for key, value in changes.items():
        if isinstance(value, dict) and isinstance(base.get(key), dict):
            value = merged(base[key], value)
        result[key] = value
    return {key: value for key, value in result.items() if value is not None}


class Proxy:
    """Settings are the configuration's keys, as keyword arguments or as YAML text.

    A test that needs none may leave out start(): its first connection does that.
    """

    def __init__(self, name_server):
        self.folder = pathlib.Path(tempfile.mkdtemp(prefix="webcache-"))
        self.folder.chmod(0o755)
        self.give(self.folder)
        self._port = Port()
        self.port, self.authority = self._port.number, self._port.authority
        self.url = f"http://{self.authority}"
        self.config = self.folder / "webcache.yaml"
        self.cache_folder = self.folder / "cache"
        self.log = AccessLog(self.folder / "access.log")
        self.process = None
        self.name_server = name_server.authority
        self.program = DAEMON
        self.environment = {}
        self.limits = []  # options of prlimit(1)
        self._processes = []
        self._clients = []
        self.defaults = {
            "listen": [self.authority],
            "workers": 2,
            "hostname": "proxy.test",
            "control_socket": str(self.folder / "control"),
            "state_dir": str(self.folder / "state"),
            "dns": {"servers": [name_server.authority], "hosts_file": self.write("hosts", "")},
            "log": {"access": str(self.log.path)},
        }

    # Files

    @staticmethod
    def give(path):
        """Hands a file to the user that the daemon runs as."""
        if AS_ROOT:
            shutil.chown(path, "proxy", "proxy")

    def write(self, name, content):
        path = self.folder / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        self.give(path)
        return str(path)

    def configure(self, text="", **settings):
        """Writes the file: `text` first, so that its line numbers hold, then the other keys."""
        rest = [f"{key}: {json.dumps(value, default=str)}\n"
                for key, value in merged(self.defaults, settings).items()
                if not re.search(rf"^{key}:", text, re.MULTILINE)]
        self.write(self.config.name, (text and text + "\n") + "".join(rest))

    def disk(self, size="256MB", **options):
        """The `cache` setting for a disk tier under a small memory tier."""
        return {"memory": {"size": "8MB", "max_object": "256KB"},
                "disk": [{"path": self.cache_folder, "size": size, **options}]}

    def cache_files(self):
        return sorted(path for path in self.cache_folder.rglob("*") if path.is_file())

    # The process

    def spawn(self, *options):
        """Runs the daemon on the configuration as it was last written, and does not wait."""
        prefix = ["prlimit", *self.limits] if self.limits else []
        command = [*prefix, self.program, "-N", "-f", self.config, *options]
        return self.watch(Process(command, self.environment))

    def watch(self, process):
        """Has a process's output checked and shown, and the process ended, with the proxy."""
        self._processes.append(process)
        return process

    def start(self, text="", **settings):
        self.configure(text, **settings)
        self.start_again()

    def start_again(self):
        self.process = self.spawn()
        self.process.wait_for("webcache: ready")

    def reload(self, text="", **settings):
        """Tells whether the new configuration was accepted."""
        self.configure(text, **settings)
        since = len(self.stderr)
        self.process.signal(signal.SIGHUP)
        verdict = "(webcache: configuration reloaded)|keeping the old configuration"
        return self.process.wait_for(verdict, since)[1] is not None

    def stop(self):
        for client in self._clients:
            client.close()
        self._clients.clear()
        self.process.signal(signal.SIGTERM)
        status = self.process.wait()
        assert status == 0, f"exit status {status}:\n{self.stderr}"

    def kill(self):
        self.process.signal(signal.SIGKILL)
        status = self.process.wait()
        assert status == -signal.SIGKILL, f"it had already exited with {status}:\n{self.stderr}"
        self.process = None

    def restart(self):
        self.stop()
        self.start_again()

    def paused(self):
        return paused(self.process.pid)

    @property
    def stderr(self):
        return self.process.stderr

    def says(self, text):
        """Waits for this on standard error, which a thread of its own writes."""
        return self.process.wait_for(re.escape(text))

    def transcript(self):
        """What a person needs to see when a test fails."""
        config = self.config.read_text(errors="replace") if self.config.exists() else ""
        return "\n".join([config, *(p.stderr for p in self._processes), *self.log.lines()[-20:]])

    def close(self):
        try:
            if self.process:
                self.stop()
        finally:
            for process in self._processes:
                process.signal(signal.SIGKILL)
                process.wait()
            self._port.close()
            shutil.rmtree(self.folder, ignore_errors=True)
        for process in self._processes:
            assert not SANITIZER_REPORT.search(process.stderr), process.stderr

    # Clients

    def connect(self, address="127.0.0.1", **options):
        if not self._processes:
            self.start()
        client = Client(address, self.port, **options)
        self._clients.append(client)
        return client

    def request(self, method, target, *fields, source=None, **options):
        """One whole exchange, on a new connection."""
        client = self.connect(source=source)
        with client.socket:
            return client.request(method, target, *fields, **options)

    def get(self, target, *fields, **options):
        return self.request("GET", target, *fields, **options)

    def ask(self, target, *fields, **options):
        """Sends a GET on a new connection, and returns that without waiting."""
        return self.connect().ask("GET", target, *fields, **options)

    def tunnel(self, authority, **options):
        client = self.connect(**options)
        response = client.request("CONNECT", authority)
        assert response.status == 200, response
        return client

    def reuses(self, url, *fields):
        """Asks twice, and tells whether the second answer came from the cache."""
        self.get(url, *fields)
        return self.get(url, *fields).hit

    def holds(self, url, *fields):
        """Whether the cache can answer by itself. It is never made to fetch."""
        return self.get(url, "Cache-Control: only-if-cached", *fields).status != 504

    def take_in(self, urls):
        """Gets each in turn, never running ahead of the disk threads as a client can."""
        client = self.connect()
        for url in urls:
            client.get(url)
            wait_until_idle(self.process.pid)

    def serves(self, url, **options):
        """Whether a request succeeds, where the connection itself may be turned away."""
        try:
            return self.get(url, **options).status == 200
        except (ConnectionError, CutShort):
            return False

    def has_read(self, clients, port=None):
        """Waits until the daemon has taken what these clients sent out of the kernel's hands."""
        ports = {client.socket.getsockname()[1] for client in clients}
        eventually(lambda: ports <= drained_peers(port or self.port), "the requests to be read")
