"""Fails the allocations and system calls of each scenario, one at a time, and then all allocations
from some point on. An answer is right or is a visible failure, and the next one is right. No
descriptor leaks, and under ASan no memory.

A seeded sample runs by default, and every call with WEBCACHE_TEST_LONG.
"""
import gzip
import json
import shutil

import pytest

from harness import CHUNKED, FRESH, KB, LAST_CHUNK, NO_STORE, STALE, File, chunk, noise, reply
from harness.digests import by_hash, digest_of
from harness.faults import needs_faulty
from harness.helpers import Helper, basic
from harness.mirror import PASSWORD, Upstream, digest
from harness.peers import (DENIED, ERR, HIT, MISS, QUERY, free_udp_port, icp_message, other_server,
                           udp_socket)
from harness.stage import Failed, fail_calls_in_turn, judge

pytestmark = needs_faulty
SMALL, LARGE = noise(3 * KB), noise(200 * KB)
SCENARIOS = []


def scenario(function):
    SCENARIOS.append(function)
    return function


@scenario
def miss_and_hit(stage):
    def play(path):
        for name, content, chunked in [("a", SMALL, False), ("b", LARGE, True)]:
            url = stage.origin.serve(path + name, File(content, FRESH, "Vary: X", chunked=chunked))
            for _ in range(2):
                assert stage.get(url, "X: 1").body == content
    stage.start(cache={"memory": {"size": "2MB"}})
    return play


@scenario
def upload_by_name(stage):
    def answer(peer, request):
        reply(request.finish().body, NO_STORE, CHUNKED)(peer, request)

    def play(path):
        stage.fixture("dns").add(f"{path[1:]}.test", "127.0.0.1")
        url = stage.origin.serve(path, answer, host=f"{path[1:]}.test")
        response = stage.connect().request("POST", url, CHUNKED, body=chunk(SMALL) + LAST_CHUNK)
        assert judge(response).body == SMALL
    stage.start(dns={"negative_ttl": 0, "timeout": "500ms"})
    return play


@scenario
def collapsed(stage):
    def play(path):
        file = File(LARGE)
        gate = file.pause_at(100 * KB)
        url = stage.origin.serve(path, file)
        try:
            responses = [judge(stage.connect().ask("GET", url).head()) for _ in range(2)]
        finally:
            gate.open()
        assert all(response.finish().body == LARGE for response in responses)
    stage.start()
    return play


@scenario
def by_content(stage):
    def play(path):
        content = LARGE + path.encode()
        resumed = File(content)
        if not stage.origin.count("/a" + by_hash(content)):
            resumed.cut_once_at(100 * KB)
        for mirror, file in ("/a", resumed), ("/b", File(content)), ("/b", File(content)):
            assert stage.get(stage.origin.serve(mirror + by_hash(content), file)).body == content
        small = SMALL + path.encode()
        for mirror in "/a", "/b":
            assert stage.get(stage.origin.serve(mirror + by_hash(small), File(small))).body == small
    rule = {"match": "/by-hash/", "digest_in_url": True, "immutable": True}
    stage.start(cache={"refresh": [rule], **stage.proxy.disk("4MB")})
    return play


@scenario
def package_index(stage):
    def play(path):
        content = SMALL + path.encode()
        entry = ('<r><p><checksum type="sha256">{}</checksum><size package="{size}">{size}</size>'
                 '<location href="{}"/></p></r>')
        primary = gzip.compress(
            entry.format(digest_of(content), "a-1-1.x.rpm", size=len(content)).encode(), mtime=0)
        repomd = entry.format(digest_of(primary), "repodata/primary.xml.gz", size=len(primary))
        files = {"/repodata/repomd.xml": repomd.encode(), "/repodata/primary.xml.gz": primary,
                 "/a-1-1.x.rpm": content}
        for name, body in files.items():
            stage.origin.serve(f"{path}/b{name}", File(body))
            assert stage.get(stage.origin.serve(f"{path}/a{name}", File(body))).body == body
        assert stage.get(stage.origin.url(f"{path}/b/a-1-1.x.rpm")).body == content
    stage.start(presets=["rpm"], cache=stage.proxy.disk("4MB"))
    play("/first")  # which starts the indexer's thread, with its descriptors
    return play


@scenario
def redirect_and_consent(stage):
    def play(path):
        content = SMALL + path.encode()
        for name in "a", "b", "b":
            link = stage.origin.serve(f"/link/{name}", File(content))
            url = stage.origin.serve(f"/v2/{name}/blobs/sha256:{digest_of(content)}",
                                     reply("", f"Location: {link}", "X-A: 1", status=307))
            response = stage.get(url, "Authorization: Bearer a", status=None)
            assert response.status == 307 or response.body == content
    stage.start(presets=["containers"])
    return play


@scenario
def disk(stage):
    def play(path):
        for name, content in [("a", SMALL), ("b", LARGE)]:
            url = stage.origin.serve(path + name, File(content))
            for _ in range(2):
                assert stage.get(url).body == content
        assert stage.get(long_stored).body == LARGE
    long_stored = stage.origin.serve("/", File(LARGE))
    stage.start(cache={**stage.proxy.disk("2MB"), "memory": {"size": 0}})
    return play


@scenario
def ranges(stage):
    def play(path):
        url = stage.origin.serve(path, File(LARGE))
        assert stage.get(url, "Range: bytes=65536-139999", status=206).body == LARGE[65536:140000]
        response = stage.get(url, "Range: bytes=0-9,-10", status=None)
        parts = [data for _, data in response.parts()] if response.status == 206 else response.body
        assert parts in ([LARGE[:10], LARGE[-10:]], LARGE)
        assert stage.get(url).body == LARGE
    stage.start(cache=stage.proxy.disk())
    return play


@scenario
def revalidation_and_purge(stage):
    def play(path):
        file = File(SMALL, *STALE)
        url = stage.origin.serve(path, file)
        assert stage.get(url).body == stage.get(url).body == SMALL
        file.change("new")
        assert stage.get(url, "Cache-Control: no-cache").text == "new"
        judge(stage.connect().request("PURGE", url), None)
    stage.start(cache=stage.proxy.disk())
    return play


@scenario
def tunnel(stage):
    def play(path):
        stage.origin.serve(path, reply(LARGE))
        client = stage.connect()
        judge(client.request("CONNECT", stage.origin.authority))
        assert client.get(path).body == LARGE
    stage.start()
    return play


@scenario
def login(stage):
    def play(path):
        url = stage.origin.serve(path, reply(SMALL, NO_STORE))
        stage.get(url, basic(f"{path[1:]}:wrong"), status=407)
        stage.get(url + "/barred", basic(f"{path[1:]}:right"), status=403)
        assert stage.get(url, basic(f"{path[1:]}:right")).body == SMALL
    helper = Helper(stage.proxy, "check", {"*right": "OK"}, otherwise="echo ERR")
    stage.start(auth={"basic": {"program": helper.path, "children": 1, "startup": 1}},
                acls={"users": {"proxy_auth": "REQUIRED"}, "barred": {"url_regex": "bar+ed"}},
                access=["deny barred", "allow users"])
    return play


@scenario
def reload(stage):
    def play(path):
        url = stage.origin.serve(path, reply(SMALL, NO_STORE))
        barred = stage.proxy.write("barred", f"^{path}x\n")
        if not stage.proxy.reload(workers=1, acls={"barred": {"urlpath_regex": {"file": barred}}},
                                  access=["deny barred", "allow all"]):
            raise Failed
        stage.get(url + "x", status=403)
        assert stage.get(url).body == SMALL
    stage.start()
    return play


@scenario
def bump(stage):
    def play(path):
        url = origin.serve(path, File(SMALL))
        client = stage.connect()
        judge(client.request("CONNECT", origin.authority))
        client.start_tls("127.0.0.1", ca)
        for _ in range(2):
            assert judge(client.get(path, f"Host: {origin.authority}")).body == SMALL, url
    origin, ca = stage.fixture("https_origin"), stage.fixture("proxy_ca")
    stage.origins.append(origin)
    stage.start(tls={"ca": ca.paths, "rules": ["bump all"], "leaves": 1,
                     "trust": [stage.fixture("public_ca").cert]})
    return play


@scenario
def missing_intermediate(stage):
    def play(path):
        published = stage.origin.serve(path, reply(issuer.der, NO_STORE))
        moved = stage.origin.serve(f"{path}x", reply("", f"Location: {published}", status=302))
        origin.tls = issuer.issue(issuer_urls=[moved]).sending()
        assert stage.get(origin.serve(path, reply(SMALL, NO_STORE))).body == SMALL
    origin, root = stage.fixture("https_origin"), stage.fixture("public_ca")
    issuer = root.intermediate()
    stage.origins.append(origin)
    stage.start(tls={"trust": [root.cert]})
    return play


@scenario
def parent(stage):
    def play(path):
        url = stage.origin.serve(path, reply(SMALL, FRESH))
        assert stage.get(url).body == SMALL
        client = stage.connect()
        judge(client.request("CONNECT", stage.origin.authority))
        assert client.get(path).body == SMALL
    other = stage.fixture("proxies")()
    other.start(workers=1, timeouts={"client_idle": "20ms"})
    stage.start(peers=[{"address": other.authority, "login": "ann:secret"}],
                routing={"never_direct": ["allow all"], "retry": "10ms"})
    return play


@scenario
def socks_parent(stage):
    def play(path):
        assert stage.get(stage.origin.serve(path, reply(SMALL, NO_STORE))).body == SMALL
    if not shutil.which("microsocks"):
        pytest.skip("not installed: microsocks")
    port = stage.fixture("closed_port")
    stage.cleanup.enter_context(other_server(
        port.number, "microsocks", "-i", "127.0.0.1", "-p", port.number, "-u", "a", "-P", "b"))
    stage.start(peers=[{"address": port.authority, "type": "socks5", "login": "a:b"}],
                routing={"never_direct": ["allow all"], "retry": "10ms"})
    return play


@scenario
def sibling(stage):
    def play(path):
        url = stage.origin.serve(path, reply(SMALL, FRESH))
        other.get(url)
        assert stage.get(url).body == SMALL
    other, port = stage.fixture("proxies")(), free_udp_port()
    other.start(workers=1, timeouts={"client_idle": "20ms"},
                icp={"listen": f"127.0.0.1:{port}", "access": ["allow all"]})
    stage.start(peers=[{"address": other.authority, "type": "sibling", "icp_port": port}],
                routing={"retry": "10ms"})
    return play


@scenario
def icp_query(stage):
    def play(path):
        url = stage.origin.serve(path, reply(SMALL, FRESH))
        stage.get(url)
        with udp_socket() as sock:
            sock.settimeout(0.5)
            sock.sendto(icp_message(QUERY, 1, url), ("127.0.0.1", port))
            try:
                answer = sock.recv(KB)
            except TimeoutError:
                raise Failed from None
        assert answer in [icp_message(code, 1, url) for code in (HIT, MISS, DENIED, ERR)]
    port = free_udp_port()
    stage.start(icp={"listen": f"127.0.0.1:{port}", "access": ["allow all"]})
    return play


@scenario
def helper_that_ends(stage):
    def play(path):
        url = stage.origin.serve(path, reply(SMALL, NO_STORE))
        assert stage.get(url, basic(f"{path[1:]}:right")).body == SMALL
    helper = Helper(stage.proxy, "check", otherwise="echo OK; exit")
    stage.start(auth={"basic": {"program": helper.path, "children": 1, "startup": 1}},
                acls={"users": {"proxy_auth": "REQUIRED"}}, access=["allow users"])
    return play


@scenario
def own_pages(stage):
    def play(path):
        assert json.loads(stage.get("/stats.json").body)["tiers"]
        for page, part in [("/metrics", "webcache_"), ("/proxy.pac", "FindProxyForURL"),
                           ("/squid-internal-mgr/info", "Squid Object Cache")]:
            assert part in stage.get(page).text
    stage.start(cache=stage.proxy.disk())
    return play


@scenario
def commands(stage):
    def play(path):
        url = stage.origin.serve(path, reply(SMALL, FRESH))
        for words in ["fetch", url], ["explain", url], ["pin", url], ["unpin", url], ["status"]:
            assert stage.command(*words)
        assert all(row["url"] == url for row in stage.command("list", url + "$"))
        stage.command("purge", "--pattern", url + "$")
        stage.get(url, "Cache-Control: only-if-cached", status=504)
    stage.start(cache=stage.proxy.disk())
    return play


@scenario
def history(stage):
    def play(path):
        url = stage.origin.serve(path, reply(SMALL, NO_STORE))
        assert stage.get(url).body == SMALL
        for route in "series", "top?by=site", "requests?limit=2", "timings", "advice":
            assert json.loads(stage.get(f"/history/{route}").body)["now"]
        for words in ["report", "--by", "site"], ["requests", "--limit", "2"], ["advice"]:
            assert isinstance(stage.command(*words), list)
        assert stage.command("forget", "--user", "ann")["requests_deleted"] == 0
    stage.start()
    return play


@scenario
def registry_port(stage):
    def play(path):
        upstream.private.add(f"{path[1:]}/private")
        for name in "public", "private":
            name = f"{path[1:]}/{name}"
            for layer in SMALL + name.encode(), SMALL + name.encode() * 2:
                manifest = upstream.push(name, "v1", layer)
                for target, content in [("manifests/v1", manifest),
                                        (f"blobs/{digest(layer)}", layer)]:
                    # A tag keeps its old manifest if the new one cannot be had.
                    response = judge(stage.connect().get(f"/v2/{name}/{target}", login), None)
                    if response.status in (307, 401) or "stale:" in str(response["Cache-Status"]):
                        raise Failed
                    assert response.body == content
    upstream, login = Upstream(stage.fixture("origins")), f"Authorization: {PASSWORD}"
    upstream.redirects = True
    stage.origins += upstream.api, upstream.auth, upstream.cdn
    stage.start(listen=[{"address": stage.proxy.authority, "mode": "registry",
                         "upstream": upstream.api.url()}])
    return play


@scenario
def new_logs(stage):
    def play(path):
        log = stage.proxy.folder / f"{path[1:]}.log"
        stage.proxy.configure(workers=1, log={"access": str(log), "rotate": 1})
        stage.command("reload")
        stage.command("rotate")
        assert stage.get(stage.origin.serve(path, reply(SMALL, NO_STORE))).body == SMALL
    stage.start()
    return play


@pytest.mark.parametrize("set_up", SCENARIOS, ids=lambda function: function.__name__)
def test_a_failed_call_costs_at_most_its_request(request, set_up):
    fail_calls_in_turn(request, set_up)
