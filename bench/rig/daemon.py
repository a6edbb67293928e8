"""Running webcache for a benchmark that has no peer, and asking it questions."""
import contextlib
import json
import subprocess
import sys
from collections.abc import Iterator
from typing import Any

from .command import ALL_CPUS
from .process import Place, Server, new_place, serve
from .proxies import Job, Proxy, Webcache


def disk_tier(size: int) -> dict[str, object]:
    """The path is within the server's own folder."""
    return {"cache.disk": [{"path": "cache", "size": f"{size >> 10}KB"}]}


@contextlib.contextmanager
def running(proxy: Proxy) -> Iterator[tuple[Server, Place]]:
    """On every core, so that its threads really run at the same time. Shows its warnings."""
    with new_place(ALL_CPUS) as place, serve(place, proxy(place, Job())) as server:
        yield server, place
        said = (place.folder / "stderr").read_text(errors="replace").splitlines(keepends=True)
        sys.stderr.writelines(line for line in said if "warning:" in line)


def control(webcache: Webcache, place: Place, *words: str) -> Any:
    return json.loads(subprocess.check_output(
        [webcache.program.with_name("webcachectl"), "--socket", place.folder / "control", "--json",
         *words]))
