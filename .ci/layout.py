#!/usr/bin/python3
"""Checks that the given C files are listed in the build and keep to CONTRIBUTING.md's layers."""
import re
import sys
from collections.abc import Iterator
from pathlib import Path


def read_layers() -> list[str]:
    text = Path("CONTRIBUTING.md").read_text()
    sentence = text.split("**Layers.**", 1)[1].split(":", 1)[1].split(".", 1)[0]
    return re.findall(r"`(\w+)`", sentence)


def read_listed() -> set[str]:
    makefiles = [Path("Makefile.am"), *Path("src").rglob("local.mk")]
    return {word for path in makefiles for word in re.sub("#.*", "", path.read_text()).split()}


def layer_faults(path: Path, layers: list[str]) -> Iterator[str]:
    own = path.parts[1]
    if own not in layers:
        yield f"{path}: {own} is not among the layers in CONTRIBUTING.md"
        return
    allowed = layers[:layers.index(own) + 1]
    for number, line in enumerate(path.read_text().splitlines(), 1):
        if include := re.match(r'\s*#\s*include\s*"(.*)"', line):
            parts = Path(include[1]).parts
            if parts[0] not in allowed or ".." in parts:
                yield f"{path}:{number}: {own} may not include {include[1]}"


def main() -> int:
    layers, listed = read_layers(), read_listed()
    faults = [f"{name}: is not listed in a local.mk" for name in sys.argv[1:] if name not in listed]
    for path in map(Path, sys.argv[1:]):
        if path.parts[0] == "src":
            faults += layer_faults(path, layers)
    for fault in faults:
        print(fault)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
