"""On workloads that each defeat some policy, auto stays within two points of lru and of gdsf."""

import pytest

from simulator import gen, run

MARGIN = 0.02
OBJECTS = 2000

# Cache sizes, as shares of the objects that are in demand at one time.
PATTERNS = {
    "zipf": [0.02, 0.1, 0.5],
    "shift": [0.02, 0.1, 0.5],
    "scan": [0.02, 0.1, 0.5],
    "loop": [0.8, 0.95],
    "recency": [0.02, 0.1, 0.5],
}
OBJECT_SIZES = {"equal": (("--size", 10_000), 10_000), "heavy-tailed": ((), 21_645)}


@pytest.mark.parametrize("objective, ratio", [("hits", "hit_ratio"), ("bytes", "byte_hit_ratio")])
@pytest.mark.parametrize("object_sizes", OBJECT_SIZES)
@pytest.mark.parametrize("pattern", PATTERNS)
def test_auto_keeps_up(pattern, object_sizes, objective, ratio):
    flags, mean_size = OBJECT_SIZES[object_sizes]
    trace = gen("--pattern", pattern, "-n", 100_000, "--objects", OBJECTS, *flags)
    sizes = [f"{100 * share}%" if pattern == "loop" else str(round(share * OBJECTS * mean_size))
             for share in PATTERNS[pattern]]
    runs = run("-p", "auto,lru,gdsf", "-s", ",".join(sizes), "--objective", objective, stdin=trace)
    auto = {r["size"]: r[ratio] for r in runs if r["policy"] == "auto"}
    behind = {(r["policy"], r["size"]): round(r[ratio] - auto[r["size"]], 4)
              for r in runs if r[ratio] > auto[r["size"]] + MARGIN}
    assert len(auto) == len(sizes) and behind == {}
