"""A cache directory in format version 1 opens whole, in every release.

tests/fixtures/make-cache-v1 shows how it was filled. Its origin's name no longer resolves.
"""
import json

import pytest

from harness import eventually
from harness.control import Control, weights
from harness.frozen import unpack

CLASSES = {"acls": {"images": {"urlpath_regex": [r"\.png$"]}},
           "classes": [{"name": "images", "when": "images", "target": 30},
                       {"name": "other", "target": 70}]}
WITHOUT_ORIGIN = "Cache-Control: only-if-cached, max-stale"
SPARSE_PART = slice(65536, 131072)
GROUPED_CONTENT = b"".join(b"%09d\n" % (n % 997) for n in range(230_000))
GROUPED_RANGES = [(900_000, 1_200_000), (2_150_000, 2_300_000)]


def text(size):
    return b"".join(b"%09d\n" % n for n in range(size // 10))


@pytest.mark.parametrize("state", ["stopped", "killed"])
@pytest.mark.parametrize("has_index", [True, False])
def test_every_object_of_a_version_1_directory_is_a_hit(proxy, state, has_index):
    def get(path, *fields):
        return proxy.get(facts["origin"] + path, WITHOUT_ORIGIN, *fields)

    def disk():
        return control.json("status")["disks"][0]
    unpack(proxy, "cache-v1", state)
    facts, control = json.loads((proxy.folder / "facts.json").read_text()), Control(proxy)
    if not has_index:
        (proxy.cache_folder / "webcache.index").unlink()
    sizes = {"/plain": 1000, "/empty": 0, "/chunked": 150_000, "/updated": 70_000,
             "/annexed": 70_000, "/pinned.png": 2000}
    if state == "killed":
        sizes["/late"] = 3000

    proxy.start(cache=proxy.disk("16MB"), **CLASSES)

    for path, size in sizes.items():
        response = get(path)
        assert (response.status, response.hit, response.body) == (200, True, text(size)), path
    assert (get("/plain")["Content-Type"], get("/plain")["ETag"]) == ("text/plain", '"v1"')
    assert (get("/updated")["X-New"], get("/annexed")["X-New"]) == ("1", "1" * 9000)
    for language in "en", "fr":
        assert get("/variants", f"Accept-Language: {language}").text == language
    assert get("/variants", "Accept-Language: de").status == 504
    part = get("/sparse", f"Range: bytes={SPARSE_PART.start}-{SPARSE_PART.stop - 1}")
    assert (part.status, part.body) == (206, text(300_000)[SPARSE_PART])
    assert get("/sparse").status == 504
    assert weights(proxy) == pytest.approx(facts["weights"], rel=1e-4)

    eventually(lambda: not disk()["scanning"], "the scan to end")
    assert (disk()["objects"], disk()["damaged"]) == (len(sizes) + 3, 0)
    assert [row["url"] for row in control.json("list") if row["pinned"]] == [
        facts["origin"] + "/pinned.png"]


def test_entries_of_version_2_are_hits(proxy):
    """tests/fixtures/make-cache-groups shows how the directory was made."""
    unpack(proxy, "cache-groups", "stopped")
    whole, partial = json.loads((proxy.folder / "facts.json").read_text())["urls"]
    assert [path.read_bytes()[:6] for path in proxy.cache_folder.glob("?/*")] == [b"wcen\2\0"] * 2

    proxy.start(cache=proxy.disk("16MB"))

    assert proxy.get(whole, WITHOUT_ORIGIN).body == GROUPED_CONTENT
    for start, stop in GROUPED_RANGES:
        part = proxy.get(partial, WITHOUT_ORIGIN, f"Range: bytes={start}-{stop - 1}")
        assert (part.status, part.body) == (206, GROUPED_CONTENT[start:stop])
    assert proxy.get(partial, WITHOUT_ORIGIN).status == 504
