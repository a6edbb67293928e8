#!/usr/bin/python3
"""Measures the tables of docs/classes.md: one on generated traffic, one on nasa and bu.csv.xz."""

import argparse
import json
import os
import re
import subprocess
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SIMULATOR = Path(os.environ.get("WEBCACHE_BUILD", ROOT / "build")) / "webcache-sim"
PAGE = ROOT / "docs/classes.md"
POLICIES = "weblru2,lru,gdsf,auto"

ACLS = {
    "image": {"urlpath_regex": r"(?i)\.(gif|jpe?g|png|xbm)$"},
    "text": {"rep_mime_type": "^text/"},
    "application": {"rep_mime_type": "^application/"},
}

# Targets in the order of ACLS and then the rest, and the cut in deviation that the thesis found.
THESIS_EXPERIMENTS = [
    ([35, 65], "36%"),
    ([30, 70], "46%"),
    ([70, 30], "5%"),
    ([17, 27, 58, 25], "5%"),
    ([11, 22, 52, 15], "22%"),
    ([41, 17, 17, 25], "4%"),
]
IMAGE_TARGETS = {"nasa": [45, 50, 65, 70], "bu": [45, 50, 70]}


@dataclass
class Run:
    policy: str
    hits: int
    deviation: float
    reachable: list[float]  # of the classes that ended out of reach


def simulate(trace: Path, targets: list[int], mode: str, policies: str, size: str) -> list[Run]:
    classes = [{"name": name, "when": name, "target": target}
               for name, target in zip(ACLS, targets[:-1])]
    classes.append({"name": "other", "target": targets[-1]})
    with tempfile.NamedTemporaryFile("w", suffix=".yaml") as config:
        for key, value in {"acls": ACLS, "classes": classes, "adaptor": {"mode": mode}}.items():
            print(f"{key}: {json.dumps(value)}", file=config, flush=True)
        done = subprocess.run([str(SIMULATOR), "run", str(trace), "-f", config.name, "--json",
                               "--policy", policies, "--size", size, "--warmup", "30%"],
                              capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(done.stderr)
    return [Run(run["policy"], run["hits"], run["weighted_deviation"],
                [each["reachable_share"] for each in run["classes"] if each["out_of_reach"]])
            for run in json.loads(done.stdout)]


def cost(run: Run, off: Run) -> float:
    return 1 - run.hits / off.hits


def image_runs(folder: Path) -> Iterator[tuple[str, int, list[tuple[Run, Run]]]]:
    """For each trace and target, each policy's adaptive run beside its run with no adaptor."""
    for name, targets in IMAGE_TARGETS.items():
        trace = folder / f"{name}.csv.xz"
        off = simulate(trace, [1, 1], "off", POLICIES, "1%")
        for target in targets:
            runs = simulate(trace, [target, 100 - target], "adaptive", POLICIES, "1%")
            yield name, target, list(zip(runs, off))


def thesis_runs() -> Iterator[tuple[list[int], str, dict[str, Run]]]:
    with tempfile.NamedTemporaryFile(suffix=".csv") as trace:
        subprocess.run([SIMULATOR, "gen", "--classes", "thesis"], stdout=trace, check=True)
        for targets, published in THESIS_EXPERIMENTS:
            yield targets, published, {
                mode: simulate(Path(trace.name), targets, mode, "weblru2", "100MB")[0]
                for mode in ("off", "fixed", "thesis", "adaptive")}


def thesis_table() -> Iterator[list[str]]:
    yield ["Targets", "`off`", "`fixed`", "`thesis`", "`adaptive`", "Its cost", "Published cut"]
    for targets, published, runs in thesis_runs():
        off = runs.pop("off")
        yield [":".join(map(str, targets)), f"{off.deviation:.4f}",
               *(f"{run.deviation:.4f} ({1 - run.deviation / off.deviation:.0%})"
                 + (", out of reach" if run.reachable else "") for run in runs.values()),
               f"{cost(runs['adaptive'], off):.0%}", published]


def image_table(folder: Path) -> Iterator[list[str]]:
    yield ["Trace, target", *(f"`{name}`" for name in POLICIES.split(","))]
    for name, target, pairs in image_runs(folder):
        yield [f"{name.upper()}, {target}",
               *(("out of reach" if run.reachable else f"{run.deviation:.4f}")
                 + f" ({round(100 * cost(run, off))}%)" for run, off in pairs)]


def markdown(table: Iterator[list[str]]) -> str:
    head, *rows = table
    return "".join(f"| {' | '.join(row)} |\n" for row in [head, ["---"] * len(head), *rows])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("traces", nargs="?", type=Path, help="the folder of the real traces")
    parser.add_argument("--write", action="store_true", help="update the page")
    arguments = parser.parse_args()
    tables = {"thesis": markdown(thesis_table())}
    if arguments.traces:
        tables["images"] = markdown(image_table(arguments.traces))
    for name, table in tables.items():
        print(table)
        if arguments.write:
            PAGE.write_text(re.sub(rf"(<!-- {name} -->\n)(\|.*\n)*", rf"\g<1>{table}",
                                   PAGE.read_text()))


if __name__ == "__main__":
    main()
