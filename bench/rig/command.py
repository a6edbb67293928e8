"""What the benchmarks' command lines have in common."""
import argparse
import http.client
import json
import os
import resource
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from pathlib import Path
from statistics import median

from .process import Invalid
from .proxies import Webcache

TOP = Path(__file__).resolve().parents[2]
PROXY_CPU, CLIENT_CPU = min(os.sched_getaffinity(0)), max(os.sched_getaffinity(0))
ALL_CPUS = ",".join(map(str, os.sched_getaffinity(0)))
FAILURES = (Invalid, OSError, http.client.HTTPException, subprocess.CalledProcessError)


# Variants that take more than one setting. The benchmarks' requests fall in the last class.
_SUFFIXES = "png jpg css js mp4 deb pdf".split()
NAMED_VARIANTS = {
    "eight-classes": {
        "acls": json.dumps({name: {"urlpath_regex": [rf"\.{name}$"]} for name in _SUFFIXES}),
        "classes": json.dumps([*({"name": name, "when": name, "target": 1} for name in _SUFFIXES),
                               {"name": "other", "target": 1}]),
        "adaptor.interval": "1s",
    },
}

Rows = Iterable[tuple[str, str]]


def positive(text: str) -> int:
    if not text.isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above 0")
    return int(text)


def setting(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not key or not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not KEY=YAML")
    return key, value


def variant(text: str) -> tuple[str, Mapping[str, str]]:
    return text, NAMED_VARIANTS.get(text) or dict([setting(text)])


def add_counts(parser: argparse.ArgumentParser, **defaults: int) -> None:
    for name, usual in defaults.items():
        parser.add_argument(f"--{name.replace('_', '-')}", type=positive, default=usual,
                            metavar="N", help=f"default: {usual}")


def add_names(parser: argparse.ArgumentParser, flag: str, known: Collection[str],
              on_request: Collection[str] = ()) -> None:
    def parse(text: str) -> list[str]:
        names = [name for name in text.split(",") if name]
        for name in names:
            if name not in known:
                raise argparse.ArgumentTypeError(f"{name!r} is not one of {', '.join(known)}")
        return names
    usual = f"all but {', '.join(on_request)}" if on_request else "all"
    parser.add_argument(flag, type=parse, metavar="A,B",
                        default=[name for name in known if name not in on_request],
                        help=f"some of {', '.join(known)} (default: {usual})")


def new_parser(description: str, peers: Collection[str] = ()) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    if peers:
        add_names(parser, "--peers", peers)
    parser.add_argument("--webcache", type=Path, metavar="PROGRAM",
                        help="the program to measure (default: build it with scripts/build)")
    parser.add_argument("--beside", type=Path, action="append", default=[], metavar="PROGRAM",
                        help="also measure another build of webcache")
    parser.add_argument("--set", type=setting, action="append", default=[], metavar="KEY=YAML",
                        help="configure webcache, as in cache.policy=lru")
    parser.add_argument("--variant", type=variant, action="append", default=[], metavar="KEY=YAML",
                        help="also measure a webcache that has this setting, or one of: "
                        + ", ".join(NAMED_VARIANTS))
    return parser


def prepare(options: argparse.Namespace) -> dict[str, Webcache]:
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
    ours = {"webcache": Webcache(program, dict(options.set))}
    for name, settings in options.variant:
        ours[f"webcache {name}"] = Webcache(program, {**dict(options.set), **settings})
    for other in options.beside:
        ours[str(other)] = Webcache(other.resolve(), dict(options.set), has_state_dir=False)
    return ours


def require_room(size: int, purpose: str) -> None:
    folder = tempfile.gettempdir()
    if (free := shutil.disk_usage(folder).free) < size:
        raise Invalid(f"{purpose} needs {size / 2**30:.1f} GB in $TMPDIR, and {folder} has "
                      f"{free / 2**30:.1f} GB free")


def style_for(rate: float) -> str:
    """At least three digits."""
    return ",.0f" if rate >= 100 else ".1f" if rate >= 10 else ".2f" if rate >= 1 else ".3f"


def spread(figures: Iterable[float], style: str) -> str:
    """The median, with the lowest and the highest."""
    ordered = sorted(figures)
    return f"{median(ordered):{style}} ({ordered[0]:{style}} to {ordered[-1]:{style}})"


def print_table(rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows)]
    for first, *rest in rows:
        print(first.ljust(widths[0]), *map(str.rjust, rest, widths[1:]), sep="   ")
    print(flush=True)


def print_markdown(rows: Sequence[Sequence[str]]) -> None:
    titles, *rest = (f"| {' | '.join(row)} |" for row in rows)
    print(titles, "|---|" + "--:|" * (len(rows[0]) - 1), *rest, sep="\n", flush=True)


def report(ours: Mapping[str, Webcache], *measures: Callable[[Webcache], Rows]) -> bool:
    """Prints each figure as it comes. A measure that fails does not stop the others."""
    valid = True
    for name, webcache in ours.items():
        print(name, flush=True)
        for measure in measures:
            try:
                for title, figure in measure(webcache):
                    print(f"  {title}: {figure}", flush=True)
            except FAILURES as failure:
                print(f"  invalid: {failure}", file=sys.stderr, flush=True)
                valid = False
    return valid


def run(main: Callable[[], bool]) -> None:
    """Exits with 0 if every figure is valid. A signal unwinds, so that the servers stop."""
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda number, _: sys.exit(128 + number))
    try:
        sys.exit(0 if main() else 1)
    except FAILURES as failure:
        sys.exit(f"{sys.argv[0]}: {failure}")
