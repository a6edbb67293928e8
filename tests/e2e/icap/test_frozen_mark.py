"""A scanned copy counts as such in every release. tests/fixtures/make-scan-mark made this one."""
import contextlib
import json

import pytest

from harness.frozen import unpack
from harness.icap import IcapServer

CONTENT = b"scanned once\n" * 100
ICAP_PORT = 1344  # the mark is made of the service's URL


@pytest.mark.isolated
@pytest.mark.parametrize("tag, status", [("one", 200), ("two", 504)])
def test_a_frozen_mark_holds_for_its_istag_alone(proxy, tag, status):
    unpack(proxy, "scan-mark", "stopped")
    url = json.loads((proxy.folder / "facts.json").read_text())["url"]

    with contextlib.closing(IcapServer(port=ICAP_PORT)) as icap:
        icap.tag = tag
        proxy.start(cache=proxy.disk("16MB"), icap={"services": [icap.entry()]})
        response = proxy.get(url, "Cache-Control: only-if-cached, max-stale")

    assert (response.status, response.body == CONTENT) == (status, status == 200)
    assert not icap.transactions
