"""A service under load, and the checks on its memory and descriptors."""
import collections
import os
import pathlib
import re
import time

from .content import KB, MB
from .helpers import Helper
from .process import open_files
from .proxy import is_sanitized
from .waiting import PATIENCE

WORKERS = 4
SPLICE_PIPES = collections.Counter({"pipe": 2 * WORKERS, "/dev/null": WORKERS})  # opened on demand

# So many requests may fail visibly, for having shared a fetch that was made to fail.
FEW_FAILURES, FAILURE_SHARE = 50, 0.002


def bound(tier):
    return 1.15 * tier + 32 * MB


class Soak:
    def __init__(self, service, load, public_ca, proxy_ca):
        self.service, self.load, self.tally = service, load, collections.Counter()
        self.patience = PATIENCE
        self.memory_size = 0
        self.peak_share = 0  # of the bound, at the worst
        self._helper = Helper(service.proxy, "check", {"*right": "OK"}, otherwise="echo ERR")
        self._settings = {
            "workers": WORKERS,
            "log": {"access": "/dev/null"},
            "acls": {"plain": {"port": load.origin_port}, "tunnel": {"method": "CONNECT"},
                     "users": {"proxy_auth": "REQUIRED"}},
            "access": ["deny tunnel plain !users", "allow localhost"],
            "auth": {"basic": {"program": self._helper.path, "children": 1, "startup": 1}},
            "tls": {"ca": self._readable(proxy_ca.paths), "trust": [public_ca.cert],
                    "rules": ["splice plain", "bump all"]}}

    def _readable(self, paths):
        """Copies that a reload can read, after the daemon has given up root."""
        copies = {key: self.service.proxy.write(f"ca.{key}", pathlib.Path(path).read_bytes())
                  for key, path in paths.items()}
        os.chmod(copies["key"], 0o600)
        return copies

    def settings(self, memory, disk=0, policy="auto"):
        cache = {"policy": policy, "memory": {"size": memory}}
        if disk:
            cache["disk"] = [{"path": self.service.proxy.cache_folder, "size": disk}]
        return {**self._settings, "cache": cache}

    # What happens to it

    def start(self, memory, prefix=(), **cache):
        self.service.start(prefix=prefix, **self.settings(memory, **cache))
        self.memory_size = memory
        self._wait(lambda: self._helper.pids, lambda: "the helper does not start")
        self._at_rest = self._descriptors()

    def round(self, *arguments, **options):
        """Runs a round of the load, and then every check."""
        self.load.round(*arguments, **options)
        tally = self.load.tally
        self.tally += tally
        assert tally["bystanders_failed"] <= FEW_FAILURES + tally["requests"] * FAILURE_SHARE, \
            f"too many requests failed: {tally}"
        self._wait(lambda: len(self.service.running()) == 1, lambda: "an old process lingers")
        self.check_peak()
        self.check_descriptors()

    def reload(self, memory, **cache):
        self.service.reload(**self.settings(memory, **cache))
        self.resized(memory)
        self.tally["reloads"] += 1

    def upgrade(self):
        self.check_peak()
        self.service.upgrade()
        self.tally["upgrades"] += 1

    # Checks

    def _wait(self, condition, complaint):
        deadline = time.monotonic() + self.patience
        while not condition():
            assert time.monotonic() < deadline, complaint()
            time.sleep(0.02)

    def _proc(self, name):
        return pathlib.Path(f"/proc/{self.service.pid}/{name}")

    def memory(self, key="VmRSS"):
        """By default all that is resident. A sanitizer's own memory would hide the daemon's."""
        sizes = dict(re.findall(r"(\w+):\s*(\d+) kB", self._proc("status").read_text()))
        return 0 if is_sanitized() else int(sizes[key]) * KB

    def check_peak(self):
        peak, limit = self.memory("VmHWM"), bound(self.memory_size)
        self.peak_share = max(self.peak_share, peak / limit)
        assert peak <= limit, \
            f"memory passed its bound: {peak // MB} MB for a tier of {self.memory_size // MB}"

    def resized(self, size):
        self.memory_size = max(self.memory_size, size)
        self._wait(lambda: self.memory() <= bound(size), lambda: (
            f"memory does not come down: {self.memory() // MB} MB for a tier of {size // MB}"))
        self.check_peak()
        self._proc("clear_refs").write_text("5")  # the peak starts afresh
        self.memory_size = size

    def _descriptors(self):
        return collections.Counter(re.sub(r":\[\d+\]|(?<=^/proc)/\d+", "", target)
                                   for target in open_files(self.service.pid))

    def check_descriptors(self):
        def excess():
            return self._descriptors() - self._at_rest - SPLICE_PIPES
        self._wait(lambda: not excess(), lambda: f"descriptors leak: {dict(excess())}")
