"""Presets, and mirrors that share a cache key."""
import os
import shutil

import pytest

from harness import FRESH, reply
from test_real_clients import apt_download, debs, publish, static

PACKAGE = "/pool/main/a_1_all.deb"


@pytest.fixture
def mirrors(origins, proxy):
    """Two listed mirrors of Debian."""
    pair = origins(), origins()
    proxy.start(presets=["apt"], mirrors={"debian": [mirror.url("/") for mirror in pair]})
    return pair


@pytest.mark.isolated
@pytest.mark.needs("apt-get", "apt-ftparchive", "dpkg-deb")
def test_apt_gets_hits_from_another_mirror_and_never_a_mismatch(mirrors, proxy, tmp_path):
    archives, programs = [tmp_path / "ahead", tmp_path / "behind"], ["ls", "sed"]
    for mirror, archive in zip(mirrors, archives):
        # Left to HTTP's rules, this would keep the indexes for ten minutes.
        mirror.serve("*", static(archive, FRESH))

    def download(mirror):
        machine = tmp_path / f"machine{len(os.listdir(tmp_path))}"
        return apt_download(machine, proxy, mirror.url(""), programs)

    previous = None
    for version in ("1.0", "2.0"):
        publish(archives[0], version, programs)
        published = debs(archives[0] / "pool", version)
        assert len(published) == len(programs)
        assert download(mirrors[0]) == published
        if previous:
            assert download(mirrors[1]) == previous
        shutil.copytree(archives[0], archives[1], dirs_exist_ok=True)
        assert download(mirrors[1]) == published
        assert {(mirrors[0].count(f"/pool/{name}"), mirrors[1].count(f"/pool/{name}"))
                for name in published} == {(1, 0)}
        previous = published


def test_an_unlisted_site_neither_fills_nor_reads_the_shared_key(mirrors, origin, proxy):
    assert proxy.get(origin.serve(PACKAGE, reply("forged", FRESH))).text == "forged"
    assert proxy.get(mirrors[0].serve(PACKAGE, reply("real"))).text == "real"

    assert proxy.get(mirrors[1].url(PACKAGE)).text == "real"
    assert proxy.get(origin.url(PACKAGE)).text == "forged"


@pytest.mark.parametrize("status", [301, 404])
def test_one_mirrors_refusal_does_not_speak_for_another(mirrors, proxy, status):
    elsewhere = mirrors[1].serve(PACKAGE, reply("real"))
    lacking = mirrors[0].serve(PACKAGE, reply("", FRESH, f"Location: {elsewhere}", status=status))

    assert proxy.get(lacking).status == status
    assert proxy.get(elsewhere).text == "real"
