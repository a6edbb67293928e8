"""Bodies in which a misplaced byte shows."""
import random

KB = 1024
MB = 1024 * KB


def noise(size, seed=0):
    return random.Random(seed).randbytes(size)


class Generated:
    """A body too large to hold. It has a length and can be sliced, like bytes."""

    PERIOD = 1_000_003  # a prime, so that no shift by whole blocks or buffers goes unseen

    def __init__(self, size, seed=0):
        self._size = size
        self._cycle = noise(self.PERIOD, seed)

    def __len__(self):
        return self._size

    def __getitem__(self, span):
        start, stop, _ = span.indices(self._size)
        parts = []
        while start < stop:
            offset = start % self.PERIOD
            parts.append(self._cycle[offset:offset + stop - start])
            start += len(parts[-1])
        return b"".join(parts)


def pieces(content, start=0, stop=None):
    stop = len(content) if stop is None else stop
    for offset in range(start, stop, 256 * KB):
        yield content[offset:min(offset + 256 * KB, stop)]
