"""The workloads, and one checked measurement of a proxy under each."""
import json
import subprocess
import time
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from .origin import BROWSER_HEADERS, Objects, Origin
from .process import HOST, Invalid, Server, pinned

SCRIPT = Path(__file__).with_name("load.lua")
KB = 1 << 10
LARGEST_HEAD = 2 * KB
SHORTEST_LOG_LINE = 40
FILL_ATTEMPTS = 5


@dataclass(frozen=True)
class Workload:
    objects: Objects
    result: str  # as a log in Squid's format must show it
    connections: int = 64
    from_disk: bool = False
    only: tuple[str, ...] = ()  # the peers that can do it, unless all can


WORKLOADS = {
    "hit-1k": Workload(Objects(KB, 1000), "TCP_MEM_HIT"),
    "hit-16k": Workload(Objects(16 * KB, 1000), "TCP_MEM_HIT"),
    "hit-1m": Workload(Objects(KB * KB, 50), "TCP_MEM_HIT"),
    "pass-16k": Workload(Objects(16 * KB, 1000, cacheable=False), "TCP_MISS",
                         only=("squid", "trafficserver", "nginx", "haproxy")),
    "disk-16k": Workload(Objects(16 * KB, 4000), "TCP_HIT", from_disk=True, only=("squid",)),
}


@dataclass
class Trial:
    """One proxy under one workload. Whatever would spoil a figure raises Invalid."""
    workload: Workload
    origin: Origin
    proxy: Server
    client_cpu: int
    requests: int = 0

    def warm_up(self) -> None:
        """Fills the cache, then compares every body under load, which is too slow to time."""
        for _ in range(FILL_ATTEMPTS):
            if self._fetch_all() == 0 or not self.workload.objects.cacheable:
                break
        self._load(1, str(self.origin.body_file))

    def measure(self, seconds: int) -> float:
        """Requests for each second of the proxy's CPU time."""
        fetches, cpu = self.origin.requests(), self.proxy.cpu_seconds()
        requests = self._load(seconds)
        time.sleep(0.2)  # for what the proxy does after a response, such as logging it
        cpu = self.proxy.cpu_seconds() - cpu
        fetches = self.origin.requests() - fetches
        if fetches > 0 if self.workload.objects.cacheable else fetches < requests:
            raise Invalid(f"{fetches} of {requests} requests reached the origin")
        return requests / cpu

    def check_afterwards(self) -> None:
        self._fetch_all()
        if self.proxy.log:
            self._check_log(self.proxy.log)

    def _fetch_all(self) -> int:
        return self.origin.fetch_all(self.proxy.port, labelled=self.proxy.log is not None)

    def _load(self, seconds: int, *body_file: str) -> int:
        objects, connections = self.workload.objects, self.workload.connections
        headers = {"Host": f"{HOST}:{self.origin.port}", **BROWSER_HEADERS}
        output = subprocess.check_output(pinned(
            self.client_cpu, "wrk", "--threads=1", f"--connections={connections}",
            f"--duration={seconds}", "--timeout=30", "--script", SCRIPT,
            f"http://{HOST}:{self.proxy.port}", "--", self.origin.url(""), str(objects.count),
            "".join(f"{name}: {value}\r\n" for name, value in headers.items()), *body_file))
        summary: dict[str, int] = json.loads(output.splitlines()[-1])
        requests = summary["requests"]
        if summary["faults"] or not requests:
            raise Invalid(f"{summary['faults']} faults in {requests} requests")
        most = (requests + connections) * (objects.size + LARGEST_HEAD)
        if not requests * objects.size < summary["bytes"] < most:
            raise Invalid(f"{requests} responses came to {summary['bytes']} bytes")
        self.requests += requests
        return requests

    def _check_log(self, log: Path) -> None:
        deadline = time.monotonic() + 10
        while not log.exists() or log.stat().st_size < self.requests * SHORTEST_LOG_LINE:
            if time.monotonic() > deadline:
                raise Invalid("the log is too short to hold every request")
            time.sleep(0.2)
        with log.open("rb") as file:
            lines = (line.split(maxsplit=4) for line in file)
            results = Counter(line[3] for line in lines if line[3:] and line[3][:4] == b"TCP_")
        expected = results[f"{self.workload.result}/200".encode()]
        if results and expected < 0.99 * self.requests:
            raise Invalid(f"only {expected} of {self.requests} requests were logged as "
                          f"{self.workload.result}")
