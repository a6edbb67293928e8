"""What the benchmarks' command lines have in common."""
import argparse
import http.client
import os
import resource
import signal
import subprocess
import sys
from collections.abc import Callable, Collection, Sequence
from pathlib import Path

from .process import Invalid
from .proxies import Proxy, webcache

TOP = Path(__file__).resolve().parents[2]
PROXY_CPU, CLIENT_CPU = min(os.sched_getaffinity(0)), max(os.sched_getaffinity(0))
FAILURES = (Invalid, OSError, http.client.HTTPException, subprocess.CalledProcessError)


def positive(text: str) -> int:
    if not text.isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above 0")
    return int(text)


def setting(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not key or not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not KEY=YAML")
    return key, value


def add_names(parser: argparse.ArgumentParser, flag: str, known: Collection[str]) -> None:
    def parse(text: str) -> list[str]:
        names = [name for name in text.split(",") if name]
        for name in names:
            if name not in known:
                raise argparse.ArgumentTypeError(f"{name!r} is not one of {', '.join(known)}")
        return names
    parser.add_argument(flag, type=parse, default=list(known), metavar="A,B",
                        help=f"some of {', '.join(known)} (default: all)")


def new_parser(description: str, peers: Collection[str]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    add_names(parser, "--peers", peers)
    parser.add_argument("--webcache", type=Path, metavar="PROGRAM",
                        help="the program to measure (default: build it with scripts/build)")
    parser.add_argument("--set", type=setting, action="append", default=[], metavar="KEY=YAML",
                        help="configure webcache, as in cache.policy=lru")
    parser.add_argument("--variant", type=setting, action="append", default=[], metavar="KEY=YAML",
                        help="also measure a webcache that has this setting")
    return parser


def prepare(options: argparse.Namespace) -> dict[str, Proxy]:
    """Readies this machine and process, and returns the webcaches to measure."""
    subprocess.run([TOP / "scripts/install-packages", "build", "bench"], check=True)
    if not options.webcache:
        subprocess.run([TOP / "scripts/build"], check=True)
    os.environ["PATH"] += ":/usr/sbin"
    os.umask(0o022)
    most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    os.sched_setaffinity(0, {CLIENT_CPU})

    program = (options.webcache or TOP / "build/webcache").resolve()
    ours = {"webcache": webcache(program, dict(options.set))}
    for key, value in options.variant:
        ours[f"webcache {key}={value}"] = webcache(program, {**dict(options.set), key: value})
    return ours


def print_table(rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows)]
    for first, *rest in rows:
        print(first.ljust(widths[0]), *map(str.rjust, rest, widths[1:]), sep="   ")
    print(flush=True)


def run(main: Callable[[], bool]) -> None:
    """Exits with 0 if every figure is valid. A signal unwinds, so that the servers stop."""
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda number, _: sys.exit(128 + number))
    try:
        sys.exit(0 if main() else 1)
    except FAILURES as failure:
        sys.exit(f"{sys.argv[0]}: {failure}")
