"""Presets, and mirrors that share a cache key."""
import os
import shutil

import pytest

from harness import FRESH, Gate, reply
from harness.digests import digest_of
from harness.apt import apt_download, debs, publish
from harness.files import static
from harness.frozen import unpack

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
def test_one_mirrors_error_is_not_served_for_another(mirrors, proxy, status):
    elsewhere = mirrors[1].serve(PACKAGE, reply("real"))
    lacking = mirrors[0].serve(PACKAGE, reply("", FRESH, f"Location: {elsewhere}", status=status))

    assert proxy.get(lacking).status == status
    assert proxy.get(elsewhere).text == "real"


SPELLINGS = ["g++_1~a_all.deb", "g%2b%2b_1%7ea_all.deb", "g%2B%2B_1~a_all.deb"]


@pytest.mark.parametrize("first", SPELLINGS)
def test_a_package_has_one_key_however_it_is_escaped(mirrors, proxy, ctl, first):
    mirrors[0].serve("*", reply("real"))
    proxy.get(mirrors[0].url(f"/pool/{first}"))

    assert {proxy.get(mirrors[1].url(f"/pool/{name}")).text for name in SPELLINGS} == {"real"}
    assert mirrors[0].last.target == f"/pool/{first}"
    assert ctl.urls() == [f"mirror:debian/pool/{SPELLINGS[0]}"]


def start_with_escaped_keys(origin, proxy):
    """tests/fixtures/make-escaped-keys shows how the directory was filled."""
    unpack(proxy, "escaped-keys")
    proxy.start(presets=["apt"], mirrors={"debian": [origin.url("/")]}, cache=proxy.disk("16MB"))
    return [origin.url(f"/pool/{number}") for number in range(len(SPELLINGS))]


def test_a_package_that_was_stored_under_an_escaped_key_is_a_hit_until_purged(origin, proxy, ctl):
    folders = start_with_escaped_keys(origin, proxy)

    for stored, asked in (0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 0), (1, 2):
        assert proxy.get(f"{folders[stored]}/{SPELLINGS[asked]}").text == SPELLINGS[stored]
    assert origin.count() == 0

    assert proxy.request("PURGE", f"{folders[1]}/{SPELLINGS[0]}").status == 200
    ctl.run("purge", "--pattern", f"*/2/{SPELLINGS[2]}")
    assert ctl.urls() == [f"mirror:debian/pool/0/{SPELLINGS[0]}"]


def test_the_command_purges_a_copy_under_an_escaped_key(origin, proxy, ctl):
    folders = start_with_escaped_keys(origin, proxy)
    ctl.run("purge", f"{folders[1]}/{SPELLINGS[0]}")

    assert [url for url in ctl.urls() if "/pool/1/" in url] == [] and len(ctl.urls()) == 2


BLOB = "/v2/team/app/blobs/sha256:" + digest_of(b"layer")
LOGIN = "Authorization: Bearer good"


def guarded(is_allowed, *fields):
    """Checks a request's rights before its validator, as a registry does."""
    def answer(peer, request):
        if not is_allowed(request):
            reply("refused", status=403)(peer, request)
        elif request["If-None-Match"] == '"v1"':
            reply("", 'ETag: "v1"', *fields, status=304)(peer, request)
        else:
            reply("layer", 'ETag: "v1"', *fields)(peer, request)
    return answer


def has_login(request):
    return request["Authorization"] == "Bearer good"


@pytest.mark.parametrize("directives", [
    "max-age=31536000", "max-age=0, must-revalidate", "max-age=60, must-revalidate",
    "public, no-cache", "s-maxage=0", "public, max-age=60"])
def test_a_preset_shares_nothing_that_needs_a_login(origin, proxy, directives):
    url = origin.serve(BLOB, guarded(has_login, f"Cache-Control: {directives}"))
    proxy.start(presets=["containers"])

    assert proxy.get(url, LOGIN).text == "layer"
    assert proxy.get(url).text == "refused"


def test_share_authorized_shares_files_but_not_errors_redirects_or_private_ones(origin, proxy):
    proxy.start(cache={"refresh": [{"match": "/", "share_authorized": True}]})
    url = origin.serve(BLOB, guarded(has_login, FRESH))
    assert proxy.get(url, LOGIN).text == "layer"
    assert proxy.get(url).hit

    for answer in (reply("", FRESH, status=404), reply("", FRESH, "Location: /a", status=307),
                   reply("", FRESH + ", private")):
        url = origin.serve("/other", answer)
        assert [proxy.get(url, LOGIN).hit for _ in range(2)] == [False, False]


def test_share_authorized_with_revalidate_has_the_origin_check_each_client(origin, proxy):
    proxy.start(cache={"refresh": [{"match": "/", "share_authorized": True, "revalidate": True}]})
    url = origin.serve(BLOB, guarded(has_login, FRESH))

    assert [proxy.get(url, LOGIN).text for _ in range(2)] == ["layer"] * 2
    assert origin.last["If-None-Match"] == '"v1"'
    assert proxy.get(url, "Authorization: Bearer bad").text == "refused"
    assert proxy.get(url, LOGIN).text == "layer"
    origin.go_down()
    assert proxy.get(url).status == 504


LAYER = "/ab/" + "ab" * 32


def is_signed(request):
    return "good" in request.target


@pytest.mark.parametrize("rules", [[], [{"match": "/", "immutable": True, "ignore_reload": True}]])
def test_an_image_layer_is_fetched_once_but_each_signed_url_is_checked(origin, proxy, rules):
    url = origin.serve(LAYER, guarded(is_signed, FRESH + ", public, stale-if-error=600"))
    proxy.start(presets=["containers"], mirrors={"quay": origin.url("/")},
                cache={"refresh": rules, **proxy.disk()})

    assert proxy.get(url + "?X-Amz-Signature=good1").text == "layer"
    proxy.restart()
    for query in ("", "?X-Amz-Signature=forged"):
        assert proxy.get(url + query, "Cache-Control: max-stale").text == "refused"
    assert proxy.get(url, "Cache-Control: only-if-cached").status == 504
    assert proxy.get(url + "?X-Amz-Signature=good2").text == "layer"
    assert origin.last.target.endswith("good2") and origin.last["If-None-Match"] == '"v1"'
    origin.go_down()
    assert proxy.get(url + "?X-Amz-Signature=forged").status == 504


def test_a_forged_signed_url_is_not_collapsed_onto_a_valid_one(origin, proxy):
    gate = Gate()
    url = origin.serve(LAYER, reply("layer", FRESH, 'ETag: "v1"', after=gate), guarded(is_signed))
    proxy.start(presets=["containers"], mirrors={"quay": origin.url("/")})

    good = proxy.ask(url + "?X-Amz-Signature=good")
    gate.reached()
    forged = proxy.ask(url + "?X-Amz-Signature=forged")
    proxy.has_read([forged])
    gate.open()
    assert (good.response().text, forged.response().text) == ("layer", "refused")
