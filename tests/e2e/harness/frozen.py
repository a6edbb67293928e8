"""The archives in tests/fixtures, which every release must open."""
import tarfile

from .proxy import ROOT


def anonymous(member):
    """A filter for TarFile.add."""
    member.uid = member.gid = 0
    member.uname = member.gname = ""
    return member


def unpack(proxy, name, cache=None):
    """Into the proxy's folder. The archive's folder `cache` becomes the cache directory."""
    with tarfile.open(ROOT / f"tests/fixtures/{name}.tar.xz") as archive:
        archive.extractall(proxy.folder)
        for member in archive.getnames():
            proxy.give(proxy.folder / member)
    if cache:
        (proxy.folder / cache).rename(proxy.cache_folder)
