"""What a memory hit on an open connection asks of the kernel and the heap."""
import struct

import pytest

from harness import FRESH, KB, noise, reply
from harness.programs import preloading
from harness.proxy import is_sanitized

HITS = 2000


@pytest.mark.skipif(is_sanitized(), reason="a sanitizer has its own malloc")
@pytest.mark.parametrize("presets", [[], ["apt", "containers", "npm"]])
def test_a_hit_is_one_recv_and_one_send_with_no_allocation(origin, proxy, tmp_path, presets):
    counts = tmp_path / "counts"
    counts.write_bytes(bytes(16))
    counts.chmod(0o666)
    proxy.environment |= {**preloading("tests/faults/call_counts.c", tmp_path),
                          "CALL_COUNTS": str(counts)}
    proxy.start(workers=1, presets=presets)
    url = origin.serve("/", reply(noise(KB), FRESH))
    client = proxy.connect()

    def calls_for(requests):
        before = struct.unpack("4i", counts.read_bytes())
        hits = sum(client.get(url).hit for _ in range(requests))
        after = struct.unpack("4i", counts.read_bytes())
        return hits, *(late - early for early, late in zip(before, after))

    *_, allocations_to_store = calls_for(10)
    hits, recv, send, other_io, allocations = calls_for(HITS)

    assert allocations_to_store > 0
    assert hits == send == HITS
    # Timers, and the batches for the log, come now and then whatever the requests.
    assert HITS - 1 <= recv < 1.1 * HITS and other_io + allocations < 0.1 * HITS


def test_hits_are_whole_on_either_side_of_the_largest_that_is_sent_in_one_piece(origin, proxy):
    client = proxy.connect()
    origin.serve("/0000", reply(noise(4000), FRESH))
    client.get(origin.url("/0000"))
    proxy.log.next()
    client.get(origin.url("/0000"))
    largest = 4 * KB - (int(proxy.log.next().size) - 4000)

    for size in range(largest - 8, largest + 8):
        body = noise(size)
        url = origin.serve(f"/{size}", reply(body, FRESH))
        client.get(url)
        response = client.get(url)
        assert response.hit and response.body == body
