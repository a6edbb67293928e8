"""Cache directories from before digests, and with the first layout that has them, open whole.

tests/fixtures/make-content shows how they were filled. Their origins' names no longer resolve.
"""
import json

from harness import File
from harness.digests import by_hash, digest_of, verified
from harness.frozen import unpack

INDEX, PACKAGE, SPOILED = b"index\n" * 50_000, b"package\n" * 1000, b"spoiled\n" * 100


def settings(proxy, *mirrors):
    return {"presets": ["apt"], "mirrors": {"debian": mirrors}, "cache": proxy.disk("16MB")}


def thaw(proxy, name):
    """Returns the port of the origins that filled it."""
    unpack(proxy, "content-v1", name)
    return json.loads((proxy.folder / f"{name}.json").read_text())["port"]


def serves_a_new_mirror(proxy, origin, content):
    file = File(content)
    return proxy.get(origin.serve(by_hash(content), file)).body == content and not file.bytes_sent


def test_files_from_before_digests_are_hits_and_are_then_shared(proxy, origin, ctl):
    port = thaw(proxy, "unverified")
    hosts = f"listed.test:{port}", f"unlisted.test:{port}"
    proxy.start(**settings(proxy, *hosts))

    for host in hosts:
        for path, content in (by_hash(INDEX), INDEX), ("/pool/main/a_1_all.deb", PACKAGE):
            response = proxy.get(f"http://{host}{path}")
            assert (response.hit, response.body) == (True, content)
    assert not proxy.holds(f"http://{hosts[0]}{by_hash(SPOILED)}")
    assert serves_a_new_mirror(proxy, origin, INDEX)
    assert ctl.json("status")["disks"][0]["damaged"] == 0


def test_a_verified_body_and_its_links_are_read(proxy, origin):
    port = thaw(proxy, "linked")
    proxy.start(**settings(proxy, "listed.test"))
    urls = {host: f"http://{host}.test:{port}{by_hash(INDEX)}" for host in ("holder", "other")}

    assert verified(proxy) == dict.fromkeys(urls.values(), digest_of(INDEX))
    assert serves_a_new_mirror(proxy, origin, INDEX)
    for host, url in urls.items():
        response = proxy.get(url, "Accept: text/plain")
        assert (response.hit, response.body, response["ETag"]) == (True, INDEX, f'"{host}"')
