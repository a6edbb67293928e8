#!/usr/bin/python3
"""Runs the public HTTP caching suite through the default configuration, and holds its score.

usage: conformance.py CACHE_TESTS_PY
"""
import contextlib
import re
import subprocess
import sys

from harness import Proxy
from harness.nameserver import NameServer

# Of each kind of test, how many must pass and how many there are.
FLOOR = {"required": (118, 120), "optimal": (77, 86)}


def run_suite(runner):
    with contextlib.closing(NameServer()) as dns, contextlib.closing(Proxy(dns)) as proxy:
        proxy.start()
        return subprocess.run([sys.executable, runner, str(proxy.port)], check=True, text=True,
                              stdout=subprocess.PIPE, timeout=600).stdout


def shortfalls(report):
    summary = report.rstrip().rpartition("\n")[2]
    scores = {kind: (int(passed), int(total))
              for kind, passed, total in re.findall(r"(\w+) (\d+)/(\d+)", summary)}
    for kind, (least, expected_total) in FLOOR.items():
        passed, total = scores.get(kind, (0, 0))
        if passed < least or total != expected_total:
            yield f"{kind}: {passed}/{total}, but it must be at least {least}/{expected_total}"


def main():
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    report = run_suite(sys.argv[1])
    print(report, end="")
    sys.exit("\n".join(shortfalls(report)) or None)


if __name__ == "__main__":
    main()
