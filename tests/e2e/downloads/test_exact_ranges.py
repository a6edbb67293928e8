"""Ranges are kept and asked for byte for byte, and a link gets only the range that it allows."""
import json
import random

import pytest

from harness import FRESH, KB, MB, File, eventually, noise, reply
from harness.frozen import unpack

BLOCK = 64 * KB
CONTENT = noise(4 * MB + 1234)
RAGGED = [(0, 1), (7, 300), (BLOCK - 1, BLOCK + 1), (3 * BLOCK + 5, 9 * BLOCK + 77),
          (len(CONTENT) - 3, len(CONTENT))]
# As tests/fixtures/make-cache-edges stored them.
FIXTURE_RANGES = [(10, 20), (20, 500), (1000, 1010), (60_000, 140_000), (299_990, 300_000)]


def span(start, stop):
    return f"Range: bytes={start}-{stop - 1}"


def part(proxy, url, start, stop, *fields, content=CONTENT):
    response = proxy.get(url, span(start, stop), *fields)
    assert (response.status, response.body == content[start:stop]) == (206, True)
    return response


def asked(origin):
    return [request["Range"] and "Range: " + request["Range"] for request in origin.requests]


def listing(ctl):
    return [(row["stored_bytes"], row["size"]) for row in ctl.json("list")]


def only_signed_ranges(file):
    """A link's query names the one range that it is good for."""
    def answer(peer, request):
        is_allowed = request.target.endswith("=" + request["Range"].removeprefix("bytes="))
        (file if is_allowed else reply("denied", status=403))(peer, request)
    return answer


def start_group(proxy, origins, immutable=False, **group):
    proxy.start(cache={**proxy.disk(), "refresh": [{"match": "/file", "immutable": immutable}],
                       "keys": [{"name": "files", "mirrors": [each.authority for each in origins],
                                 **group}]})


@pytest.mark.parametrize("event", ["nothing", "restart", "kill"])
def test_a_range_with_any_ends_is_a_hit_the_second_time(origin, proxy, ctl, event):
    proxy.start(cache=proxy.disk())
    file = File(CONTENT)
    url = origin.serve("/", file)
    total = sum(stop - start for start, stop in RAGGED)
    for start, stop in RAGGED:
        part(proxy, url, start, stop)
    if event == "kill":
        eventually(lambda: listing(ctl) == [(total, len(CONTENT))], "the ranges to be saved")
        proxy.kill()
        proxy.start_again()
    elif event == "restart":
        proxy.restart()

    assert all(part(proxy, url, start, stop).hit for start, stop in RAGGED)
    assert asked(origin) == [span(*each) for each in RAGGED]
    assert file.bytes_sent == total
    assert not any(proxy.holds(url, span(*each)) for each in [(6, 300), (7, 301)])


@pytest.mark.parametrize("size, step", [(1000, 300), (len(CONTENT), 100_003)])
def test_adjoining_ranges_make_a_whole_body(origin, proxy, ctl, size, step):
    proxy.start(cache=proxy.disk())
    file = File(CONTENT[:size])
    url = origin.serve("/", file)
    starts = list(range(0, size, step))
    random.Random(1).shuffle(starts)
    for start in starts:
        part(proxy, url, start, min(start + step, size))
    proxy.restart()

    assert proxy.get(url).body == file.content
    assert (file.bytes_sent, listing(ctl)) == (size, [(size, size)])
    assert max(proxy.cache_folder.glob("?/*")).read_bytes()[7] & 1, "it is not marked complete"


def test_a_gap_ends_at_a_long_stored_run_and_takes_in_short_ones(origin, proxy):
    proxy.start(cache=proxy.disk())
    url = origin.serve("/", File(CONTENT))
    for start, stop in [(0, 10), (50, 60), (90, 99), (1000, 100_000), (200_000, 200_010)]:
        part(proxy, url, start, stop)

    part(proxy, url, 0, 200_010)

    assert asked(origin)[5:] == [span(10, 1000), span(100_000, 200_000)]


@pytest.mark.parametrize("query, kept", [("", 70), ("?sig=1", 66)])
def test_at_the_limit_on_edges_only_a_signed_range_is_not_kept(origin, proxy, query, kept):
    proxy.start(cache=proxy.disk())
    url = origin.serve("/", File(CONTENT[:BLOCK])) + query
    starts, client = range(0, 700, 10), proxy.connect()
    for start in starts:
        part(client, url, start, start + 5)
    proxy.restart()

    client = proxy.connect()
    assert sum(part(client, url, at, at + 5).hit for at in starts) == kept


def test_a_damaged_edge_is_fetched_again(origin, proxy):
    proxy.start(cache=proxy.disk())
    url = origin.serve("/", File(CONTENT))
    part(proxy, url, 100, 200)
    proxy.stop()
    [path] = proxy.cache_folder.glob("?/*")
    with open(path, "r+b") as entry:
        entry.seek(entry.read(BLOCK).index(CONTENT[100:200]) + 99)
        entry.write(bytes([CONTENT[199] ^ 1]))
    proxy.start_again()

    assert not part(proxy, url, 100, 110).hit


def test_the_edges_that_an_earlier_release_stored_are_hits(proxy):
    unpack(proxy, "cache-edges", "stopped")
    content = b"".join(b"%09d\n" % n for n in range(30_000))
    proxy.start(cache=proxy.disk("16MB"))

    for url in json.loads((proxy.folder / "facts.json").read_text())["urls"]:
        for start, stop in [*FIXTURE_RANGES, (10, 500)]:
            part(proxy, url, start, stop, "Cache-Control: only-if-cached", content=content)
        assert not proxy.holds(url, span(10, 501))


# Signed links

def test_a_signed_link_is_asked_for_its_own_range_across_several_gaps(origin, proxy):
    start_group(proxy, [origin], signature="^range=")
    origin.serve("/file", only_signed_ranges(File(CONTENT)))
    wanted = [(100, MB + 200_000), (2 * MB + 5, 3 * MB + 200_000), (7, 4 * MB + 9)]

    def fetch_all():
        for start, stop in wanted:
            part(proxy, origin.url(f"/file?range={start}-{stop - 1}"), start, stop)
    fetch_all()
    unconditional = [request["Range"] for request in origin.requests
                     if request.method == "GET" and "If-None-Match" not in request]
    assert unconditional == [f"bytes={start}-{stop - 1}" for start, stop in wanted]

    file = File(CONTENT)
    origin.serve("/file", only_signed_ranges(file))
    fetch_all()
    assert file.bytes_sent == 0


@pytest.mark.parametrize("group", [{"signature": "^range="}, {"match": "^other$"}],
                         ids=["a signed key", "its own key"])
def test_a_signed_range_that_the_origin_cut_is_asked_for_as_it_was(origin, proxy, group):
    start_group(proxy, [origin], **group)
    file = File(CONTENT)
    file.cut_once_at(MB + 3)
    origin.serve("/file", only_signed_ranges(file))

    part(proxy, origin.url(f"/file?range=5-{2 * MB - 1}"), 5, 2 * MB)

    assert asked(origin) == [span(5, 2 * MB)] * 2


def test_a_signed_range_that_the_disk_loses_is_asked_for_as_it_was(origin, proxy):
    proxy.start(cache=proxy.disk())
    origin.serve("/file", only_signed_ranges(File(CONTENT)))
    url = origin.url(f"/file?range=5-{2 * MB - 1}")
    part(proxy, url, 5, 2 * MB)
    proxy.stop()
    [path] = proxy.cache_folder.glob("?/*")
    with open(path, "r+b") as entry:
        entry.seek(MB)
        entry.write(b"damage")
    proxy.start_again()

    part(proxy, url, 5, 2 * MB)

    assert asked(origin) == [span(5, 2 * MB)] * 2


def test_consent_to_a_signed_range_is_none_to_the_whole_body(origin, proxy):
    def without_if_range(peer, request):
        request.fields = [field for field in request.fields if field[0] != "if-range"]
        file(peer, request)
    start_group(proxy, [origin], signature="^range=")
    file = File(CONTENT[:1000])
    origin.serve("/file", only_signed_ranges(without_if_range))
    part(proxy, origin.url("/file?range=0-999"), 0, 1000)

    part(proxy, origin.url("/file?range=5-9"), 5, 10, 'If-Range: "other"')


def test_several_signed_ranges_go_to_the_origin_together(origin, proxy):
    proxy.start(cache=proxy.disk())
    url = origin.serve("/file", File(CONTENT), reply("parts", status=206)) + "?sig=1"
    part(proxy, url, 0, 10)

    assert proxy.get(url, "Range: bytes=0-9,50-59").text == "parts"

    assert asked(origin)[1:] == ["Range: bytes=0-9,50-59"]
    assert part(proxy, url, 0, 10).hit


def test_a_refused_gap_removes_nothing_and_the_clients_own_range_is_tried(origin, proxy):
    def only_from_100(peer, request):
        is_allowed = request["Range"].startswith("bytes=100-")
        (file if is_allowed else reply("denied", status=403))(peer, request)
    proxy.start(cache=proxy.disk())
    file = File(CONTENT)
    url = origin.serve("/", only_from_100)
    part(proxy, url, 100, 2 * MB)

    assert proxy.get(url, span(3 * MB, 4 * MB)).status == 403
    assert part(proxy, url, 100, 2 * MB).hit
    part(proxy, url, 100, 4 * MB)
    assert part(proxy, url, 100, 4 * MB).hit


def test_without_a_disk_a_signed_range_is_passed_on_once(origin, proxy):
    file = File(CONTENT)
    origin.serve("/file", only_signed_ranges(file))

    response = part(proxy, origin.url("/file?range=5-99"), 5, 100)

    assert "needs a disk tier" in response["Cache-Status"]
    assert (origin.count(), file.bytes_sent) == (1, 95)


# Mirrors with validators of their own

def alternate(proxy, urls, step=300_001):
    for number, start in enumerate(range(0, len(CONTENT), step)):
        part(proxy, urls[number % 2], start, min(start + step, len(CONTENT)))


def test_ranges_of_an_immutable_file_join_whatever_each_mirrors_etag(origins, proxy):
    mirrors, files = [origins(), origins()], [File(CONTENT, etag=tag) for tag in ('"a"', '"b"')]
    start_group(proxy, mirrors, immutable=True)
    urls = [mirror.serve("/file", file) for mirror, file in zip(mirrors, files)]

    alternate(proxy, urls)
    alternate(proxy, urls[::-1])

    assert sum(file.bytes_sent for file in files) == len(CONTENT)


def test_if_range_with_another_mirrors_etag_costs_only_its_range(origins, proxy):
    mirrors, file = [origins(), origins()], File(CONTENT, etag='"b"')
    start_group(proxy, mirrors, immutable=True)
    part(proxy, mirrors[0].serve("/file", File(CONTENT, etag='"a"')), 0, 100)

    part(proxy, mirrors[1].serve("/file", file), 100, 200, 'If-Range: "b"')

    assert file.bytes_sent == 100


@pytest.mark.parametrize("immutable, size, fields", [
    (False, MB, []), (True, MB + 1, []), (True, MB, ["Cache-Control: no-cache"])],
    ids=["not immutable", "another length", "a reload"])
def test_another_mirrors_version_is_not_joined(origins, proxy, immutable, size, fields):
    mirrors, other = [origins(), origins()], noise(size, 2)
    start_group(proxy, mirrors, immutable)
    part(proxy, mirrors[0].serve("/file", File(CONTENT[:MB], FRESH, etag='"a"')), 0, 100)
    url = mirrors[1].serve("/file", File(other, FRESH, etag='"b"'))

    part(proxy, url, 50, 200, *fields, content=other)

    assert proxy.get(url).body == other
