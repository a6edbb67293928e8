"""Each kind of advice is followed to the letter, and the misses that it names become hits."""
import collections
import pathlib
import re
import ssl

import pytest

from harness import FRESH, KB, NO_STORE, STALE, File, eventually, noise, reply
from harness.control import webcachectl
from harness.figures import stats_when
from harness.history import History
from harness.programs import run, small_disk
from harness.squid import import_squid, start_with

BODY = noise(40 * KB)
DEB = "/pool/main/h/hello/hello_2.10-3_amd64.deb"
NEWER_DEB = DEB.replace("-3_", "-4_")
TARBALL = "/ms/-/ms-2.1.3.tgz"
NO_LIFETIME = "Content-Type: application/octet-stream"


class Office:
    """Clients whose requests the history has seen, and an administrator who does as advised."""

    def __init__(self, proxy, ctl):
        self.proxy, self.ctl, self.history = proxy, ctl, History(proxy)
        self.sent = 0

    def note(self, requests=1):
        self.sent += requests
        self.history.wait_for(self.sent)

    def hits(self, urls, *fields, trust=None, clients=(1, 2)):
        """Has each client get each URL, and counts the hits."""
        count = 0
        for number in clients:
            for url in [urls] if isinstance(urls, str) else urls:
                client = self.proxy.connect(source=f"127.0.0.{number}")
                if trust:
                    client.connect_tls(f"{url.split('/')[2]}:443", trust)
                response = client.get("/" + url.split("/", 3)[3] if trust else url, *fields)
                client.close()
                assert response.status in (200, 206)
                count += response.hit
                self.note(2 if trust and response["X-Cache"] else 1)
        return count

    def advice(self, **query):
        return self.history.ask("advice", **query)["items"]

    def cures(self):
        return [item for item in self.advice() if item["yaml"]]

    def titles(self):
        return {item["title"]: item["requests"] for item in self.advice()}

    def follow(self, *titles):
        """Does what the comments of each say, and then nothing is left to do."""
        items = self.cures()
        assert sorted(item["title"] for item in items) == sorted(titles)
        for item in items:
            self.place(item["yaml"])
        if any("# Then restart" in item["yaml"] for item in items):
            self.proxy.restart()
        else:
            assert all("# Then run: webcachectl reload\n" in item["yaml"] for item in items)
            assert self.ctl.run("reload").stderr == ""
        assert self.cures() == []
        return items[0]

    def place(self, yaml):
        text = self.proxy.config.read_text()
        if "# Put this in place of cache.disk" in yaml:
            text = re.sub(r"(?m)^cache:\n  disk:.*\n", lambda _: yaml, text)
        else:
            self.proxy.write(re.search(r"# Save this as (\S+)", yaml)[1], yaml)
            include = re.search(r"#   (include: .*\n)", yaml)[1]
            text = include + text.removeprefix(include)
        self.proxy.write(self.proxy.config.name, text)

    def start_with_disk(self, entry, **settings):
        self.proxy.start(f"cache:\n  disk: [{{path: '{self.proxy.cache_folder}', {entry}}}]\n"
                         "  memory: {size: 0}\n  policy: lru", **settings)


@pytest.fixture
def office(proxy, ctl):
    return Office(proxy, ctl)


@pytest.fixture
def mirrors(origins, dns):
    """Makes origins with names, which give one answer to all, and returns a folder's URL."""
    def make(name, path, answer):
        dns.add(name, "127.0.0.1")
        origin = origins()
        origin.serve("*", answer)
        return origin.url(path, host=name)
    return make


@pytest.mark.parametrize("preset, path, answer, fields", [
    ("apt", DEB, reply(BODY, NO_LIFETIME), []),
    ("npm", TARBALL, reply(BODY, *STALE), []),
    ("maven", "/org/a/1.0/a-1.0.jar", File(BODY), ["Cache-Control: no-cache"]),
    ("maven", "/org/a/1.0/a-1.0.jar", File(BODY), [NO_STORE]),
    ("go", "/a.example/m/@v/v1.2.3.zip", File(BODY), ["Authorization: Bearer token"]),
], ids=["no lifetime", "expired", "reloads", "no-store", "token"])
def test_a_preset_that_knows_the_files(office, origin, preset, path, answer, fields):
    url = origin.serve(path, answer)
    assert office.hits(url, *fields, clients=(1, 2, 3)) == 0

    item = office.follow(f"Turn on the {preset} preset")

    assert (item["sites"], item["requests"]) == (["127.0.0.1"], 2)
    assert item["bytes_sent"] == pytest.approx(2 * len(BODY), rel=0.02)
    assert office.hits(url, *fields, clients=(1, 2, 3)) >= 2
    assert office.titles()["Already dealt with"] >= 2


def test_a_preset_for_more_files_than_are_examined(office, proxy, origin):
    origin.serve("*", reply("chunk", NO_LIFETIME))
    urls = [origin.url(f"/depot/1/chunk/{n:040x}") for n in range(410)]
    client = proxy.connect()
    assert not any(client.get(url).hit for url in urls * 2)
    office.note(2 * len(urls))

    assert "first downloads" in office.follow("Turn on the steam preset")["caveat"]

    assert sum(client.get(url).hit for url in urls * 2) == len(urls)


def test_a_mirror_that_is_not_listed(office, proxy, mirrors):
    listed = mirrors("a.test", "/debian", File(BODY))
    other = mirrors("b.test", "/pub/linux", File(BODY))
    proxy.start(presets=["apt"], mirrors={"debian": [listed]})
    assert office.hits([listed + DEB, other + DEB], clients=[1]) == 0
    assert [item["sites"] for item in office.advice(site="b.test")] == [["b.test"]]

    item = office.follow(f"Add {other} to the mirrors")

    assert "trust" in item["caveat"]
    assert office.hits([listed + NEWER_DEB, other + NEWER_DEB], clients=[1]) == 1


@pytest.mark.parametrize("title, name, answer, fields", [
    ("Keep the versioned files of", "tool-1.2.3.zip", reply(BODY, NO_LIFETIME), []),
    ("Keep the versioned files of", "tool-1.2.3.zip", reply(BODY, *STALE), []),
    ("Keep the versioned files of", "tool-1.2.3.zip", reply(BODY, *STALE, 'ETag: "a"'), []),
    ("Give a lifetime to the files of", "setup.exe", reply(BODY, NO_LIFETIME), []),
    ("Validate instead of reloading from", "latest", File(BODY), ["Cache-Control: no-cache"]),
], ids=["never stored", "no validator", "no 304", "no lifetime", "reloads"])
def test_a_refresh_rule_goes_before_a_general_one(office, proxy, origin, title, name, answer,
                                                  fields):
    urls = [origin.serve(f"/it's(a+b)[$]/{folder}/{name}", answer) for folder in ("x", "y/z")]
    beside = origin.serve(f"/it's(aab)[$]/x/{name}", answer)
    proxy.start(cache={"refresh": [{"match": ".", "max": "2d"}]})
    assert office.hits(urls, *fields) == 0

    office.follow(f"{title} 127.0.0.1")

    office.hits(urls, *fields, clients=[1])
    assert office.hits(urls, *fields) == 4
    assert office.hits(beside, *fields) == 0


def test_signed_links_share_a_copy_that_the_origin_still_guards(office, proxy, origin):
    file = File(BODY)

    def check(peer, request):
        (reply("no", status=403) if "=forged" in request.target else file)(peer, request)

    origin.serve("*", check)
    links = [origin.url(f"/files/tool.zip?Expires={n}&Signature=s{n}") for n in range(5)]
    proxy.start(log={"query_strings": True})
    assert office.hits(links[:2], clients=[1]) == 0

    office.follow("Store one copy for the signed links of 127.0.0.1")

    assert office.hits(links[2:], clients=[1]) == 2
    assert proxy.get(origin.url("/files/tool.zip?Expires=9&Signature=forged")).status == 403


def test_a_larger_max_object(office, origin):
    url = origin.serve("/image.iso", reply(BODY, FRESH))
    office.start_with_disk("size: 10000KB, max_object: 16KB")
    assert office.hits(url) == 0

    item = office.follow("Let the disk tier take larger files")

    assert "size: 10000KB, max_object: 64KB" in item["yaml"]
    assert office.hits(url) == 1


@pytest.mark.parametrize("rounds, says", [(2, "cannot price"), (30, "What-if finds")])
def test_a_larger_disk(office, proxy, origin, rounds, says):
    urls = [origin.serve(f"/{n}", reply(noise(16 * KB, n), FRESH)) for n in range(40)]
    office.start_with_disk("size: 640KB", workers=1)
    proxy.take_in(urls)
    client = proxy.connect()
    for url in urls * (rounds - 1):
        client.get(url)
    office.note(rounds * len(urls))
    eventually(lambda: says in str(office.cures()), "what-if's figures")

    office.follow("Enlarge the disk tier to 1.25MB")

    proxy.take_in(urls)
    assert all(client.get(url).hit for url in urls)


@pytest.mark.isolated
def test_a_first_disk(office, proxy, origin):
    run("mount", "--no-mtab", "-t", "tmpfs", "tmpfs", "/var/cache")
    lost = origin.serve("/lost", reply("small", FRESH))
    large = origin.serve("/large", reply(BODY * 2, FRESH))
    ranged = origin.serve("/ranged", File(BODY))
    evicted = [origin.serve(f"/{n}", reply(noise(40 * KB, n), FRESH)) for n in range(4)]
    proxy.start(cache={"policy": "lru", "memory": {"size": "100KB", "max_object": "50KB"}})
    office.hits(lost, clients=[1])
    proxy.restart()
    assert office.hits(lost, clients=[1]) == 0
    assert office.hits([large, *evicted]) + office.hits(ranged, "Range: bytes=0-9999") == 0

    item = office.follow("Add a disk tier")

    assert item["requests"] == 7
    assert all(word in item["cause"] for word in ("larger", "ranges", "evicted", "restart"))
    proxy.take_in([lost, large, *evicted])
    office.note(6)
    proxy.restart()
    assert office.hits([lost, large, *evicted], clients=[1]) == 6
    assert office.hits(ranged, "Range: bytes=0-9999") == 1


def test_a_daemon_on_a_squid_conf_is_told_to_convert_it(office, proxy, origin):
    url = origin.serve("/tool-1.2.3.zip", reply(BODY, NO_LIFETIME))
    start_with(proxy, f"state_dir {office.history.folder}\n"
               "refresh_pattern . 0 20% 4320\nhttp_access allow all")
    assert office.hits(url) == 0
    item, = office.cures()
    assert "webcachectl import-squid" in item["yaml"] and "# Then restart" in item["yaml"]

    converted = import_squid(proxy.config).stdout
    proxy.config = pathlib.Path(proxy.write("webcache.yaml", converted))
    office.follow(item["title"])

    assert office.hits(url) == 1


@pytest.mark.isolated
def test_bumps_with_a_new_ca_and_a_preset_for_mirrors(office, proxy, internet, public_ca, tmp_path):
    internet["registry.npmjs.org"].serve(TARBALL, reply(BODY, NO_LIFETIME))
    for name in "downloads.test", "mail.office.test", "rr1.googlevideo.com", "swcdn.apple.com":
        internet[name].serve("/big", reply(BODY * 8, FRESH))
    tunnelled = [f"https://{name}/big" for name in internet.sites if "npm" not in name]
    cured = [f"https://registry.npmjs.org{TARBALL}", tunnelled[0]]
    debian = []
    for name in "deb.debian.org", "ftp.de.debian.org", "mirror.test":
        internet[name].serve("/debian" + DEB, File(BODY))
        internet[name].serve("/debian" + NEWER_DEB, File(BODY))
        debian.append(f"http://{name}/debian{DEB}")
    proxy.start(tls={"trust": [public_ca.cert]})
    assert office.hits([cured[0], *tunnelled], trust=public_ca) == 0
    assert office.hits(debian, clients=[1]) == 0

    yaml = office.cures()[0]["yaml"]
    assert "# Make a CA with: webcachectl ca init\n" in yaml
    cert = pathlib.Path(re.search("cert: (.*?),", yaml)[1])
    with small_disk(tmp_path / "layer", "1m") as layer:
        for name in "upper", "work":
            (layer / name).mkdir()
        run("mount", "--no-mtab", "-t", "overlay", "overlay", cert.parents[1], "-o",
            f"lowerdir={cert.parents[1]},upperdir={layer}/upper,workdir={layer}/work")
    if cert.parent.exists():
        run("mount", "--no-mtab", "-t", "tmpfs", "tmpfs", cert.parent)
    webcachectl("ca", "init")
    item = office.follow("Bump downloads.test", "Turn on the npm preset, and bump its sites",
                         "Turn on the apt preset")

    assert "unknown" in item["caveat"] and "must trust your CA" in item["caveat"]
    assert office.hits(cured, trust=ssl.create_default_context(cafile=cert)) == 2
    assert office.hits(tunnelled[1:], trust=public_ca) == 0
    assert office.hits([url.replace(DEB, NEWER_DEB) for url in debian], clients=[1]) == 2


@pytest.mark.isolated
def test_a_bump_keeps_the_exceptions_and_spares_who_refuses(office, proxy, internet, public_ca,
                                                            authorities, bumping):
    npm, crates = f"https://registry.npmjs.org{TARBALL}", f"https://static.crates.io{TARBALL}"
    for name in "registry.npmjs.org", "static.crates.io", "bumped.test":
        internet[name].serve(TARBALL, reply(BODY, NO_LIFETIME))
    internet["pypi.org"].serve("/", reply(BODY))
    proxy_ca = authorities(domains=["npmjs.org", "crates.io", "bumped.test"])
    proxy.start(presets=["npm"],
                acls={"guests": {"src": "127.0.0.3"}, "staff": {"src": "127.0.0.0/29"},
                      "known": {"ssl::server_name": "bumped.test"}, "one": {"at_step": "SslBump1"}},
                tls=bumping("peek one", "splice guests", "bump staff known", "splice all",
                            ca=proxy_ca.paths))
    office.hits(npm, trust=public_ca, clients=(1, 2, 9))
    office.hits("https://pypi.org/", trust=public_ca, clients=[1])
    office.hits(crates, trust=public_ca, clients=[4])
    with pytest.raises(ssl.SSLCertVerificationError):
        proxy.connect(source="127.0.0.4").connect_tls("bumped.test:443", public_ca)
    office.note()
    stats_when(proxy, lambda found: found["refusers"])

    assert office.follow("Bump the sites of the npm preset")["requests"] == 2

    assert office.titles()["Tunnels of clients that refuse our certificate"] == 1
    assert office.titles()["Tunnels to sites that the CA cannot vouch for"] == 1
    assert office.titles()["Tunnels that your rules splice"] == 1
    assert office.hits(npm, trust=proxy_ca) == 1
    assert office.hits(npm, trust=public_ca, clients=(3, 9)) == 0


def test_what_nothing_should_cure_gets_no_yaml(office, proxy, origin):
    cases = [
        ("Private responses", "/a-1.2.3.zip", reply(BODY, "Cache-Control: private"), []),
        ("Private responses", "/b-1.2.3.zip", reply(BODY, "Set-Cookie: a=b"), []),
        ("Origins that forbid storing", DEB, reply(BODY, NO_STORE), []),
        ("Clients that forbid storing", "/c-1.2.3.zip", File(BODY), [NO_STORE]),
        ("Fetched with credentials", "/d-1.2.3.zip", File(BODY), ["Authorization: Basic YTpi"]),
        ("Live streams", "/events", reply(BODY, FRESH, "Content-Type: text/event-stream"), []),
        ("Responses that vary by client", "/any", reply(BODY, FRESH, "Vary: *"), []),
        ("Kept out of the cache by your rules", "/secret", File(BODY), [])]
    proxy.start(acls={"secret": {"urlpath_regex": "secret"}}, cache={"rules": ["deny secret"]})
    expected = collections.Counter()
    for title, path, answer, fields in cases:
        assert office.hits(origin.serve(path, answer), *fields) == 0
        expected[title] += 2
    for title, url in {
        "Responses with no lifetime and no validator": origin.serve("/e-1.2.3.zip", reply(BODY)),
        "Expired, and sent whole again": origin.serve("/news", reply(BODY, *STALE)),
        "Changed between requests": origin.serve("/f.zip", reply(BODY), reply("other")),
        "Repeated paths whose queries are not kept": origin.serve("/g", reply(BODY, *STALE)) + "?a",
    }.items():
        assert office.hits(url) == 0
        expected.update([title, "Fetched for the first time"])
    url = origin.serve("/page.txt", reply(BODY, FRESH, "Vary: X-Who"))
    assert [office.hits(url, f"X-Who: {name}", clients=[1]) for name in "ab"] == [0, 0]
    expected.update(["Responses that vary by client", "Fetched for the first time"])

    assert office.titles() == expected
    assert office.cures() == []


def test_a_dead_site_is_among_the_errors(office, proxy, closed_port):
    assert proxy.get(f"http://{closed_port.authority}/").status == 503
    office.note()

    assert office.titles() == {"Errors, redirects and broken transfers": 1}


def test_the_command_gives_the_same_as_text_and_as_json(office, ctl, origin, mirrors):
    assert ctl.text("advice").startswith("No site has misses or tunnels from ")
    office.hits(origin.serve("/%1b[2J/tool-1.2.3.zip", reply(BODY)), clients=(1, 2, 3))
    office.hits(mirrors("b.test", "/", reply("mine", "Cache-Control: private")))

    items, text = ctl.json("advice"), ctl.text("advice", "--since", "1h")

    assert items == office.advice()
    assert [item["requests"] for item in items] == [2, 1, 2]
    assert "1. Keep the versioned files of 127.0.0.1\n" in text and items[0]["yaml"] in text
    assert ctl.json("advice", "B.test") == office.advice(site="b.test") == items[2:]
    assert ctl.json("advice", "--until", "2020") == office.advice(site="none.test") == []
    assert "is not a host" in ctl.error("advice", "a b")


def test_totals_alone_give_only_what_their_reasons_say(office, proxy, origin):
    proxy.start(history={"keep_requests": 0})
    urls = [origin.serve(DEB, File(BODY)), origin.serve("/", reply("", NO_STORE))]
    office.hits(urls, clients=[1])

    assert office.titles() == {"Not judged": 1, "Origins that forbid storing": 1}
