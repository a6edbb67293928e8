"""Runs webcache-sim, from $WEBCACHE_BUILD or build/."""

import csv
import io
import json
import os
import subprocess
from pathlib import Path

BUILD = Path(os.environ.get("WEBCACHE_BUILD", Path(__file__).parents[2] / "build"))
PROGRAM = BUILD.resolve() / "webcache-sim"


def sim(*arguments, stdin=b"", status=0):
    """Returns stdout and stderr as text, having checked the exit status."""
    if isinstance(stdin, str):
        stdin = stdin.encode()
    done = subprocess.run([PROGRAM, *map(str, arguments)], input=stdin, capture_output=True)
    assert done.returncode == status, done.stderr
    return done.stdout.decode(), done.stderr.decode()


def refusal(*arguments, stdin=b"", status=1):
    out, err = sim(*arguments, stdin=stdin, status=status)
    assert out == ""
    return err


def run(*arguments, stdin=b""):
    return json.loads(sim("run", "--json", *arguments, stdin=stdin)[0])


def analyze(*arguments, stdin=b""):
    return json.loads(sim("analyze", "--json", *arguments, stdin=stdin)[0])


def gen(*arguments):
    return sim("gen", *arguments)[0]


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


def squid_line(url, size=1000, result="TCP_MISS/200", method="GET", time=1700000000, elapsed=50):
    return (f"{time:.3f} {elapsed:6} 192.0.2.7 {result} {size} {method} {url} - "
            "HIER_DIRECT/192.0.2.9 text/html\n")


def letters(sequence, size=100):
    """A CSV trace with one request a second, for the objects that the letters name."""
    return "time,url,size\n" + "".join(
        f"{time},http://a.example/{letter},{size}\n" for time, letter in enumerate(sequence))
