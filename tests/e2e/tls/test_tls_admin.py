"""Setting up bumping, explaining it, and the list of clients that reject the CA."""
import json
import re
import ssl
import subprocess

import pytest

from harness import FRESH, NO_STORE, eventually, reply
from harness.control import webcachectl
from harness.proxy import DAEMON


def test_the_lines_that_ca_init_prints_turn_bumping_on(https_origin, proxy, public_ca, tmp_path):
    url = https_origin.serve("/", reply("hello", FRESH))
    proxy.environment = {"SSL_CERT_FILE": proxy.write("roots.pem", public_ca.pem)}
    proxy.start()
    assert proxy.get("/ca.pem").status == 404

    advice = webcachectl("ca", "init", "--cert", proxy.folder / "ca.pem", "--key",
                         proxy.folder / "ca.key").stdout
    assert proxy.reload(re.search(r"^tls:\n.*\n.*\n", advice, re.M)[0])

    served = proxy.get("/ca.pem", source="127.0.0.2")
    assert served.body == (proxy.folder / "ca.pem").read_bytes()
    (tmp_path / "trusted.pem").write_bytes(served.body)
    assert [proxy.connect().connect_tls(url, tmp_path / "trusted.pem").get(url).hit
            for _ in range(2)] == [False, True]


def test_k_parse_checks_the_ca_and_its_key(proxy, bumping, proxy_ca, public_ca):
    def complaint(**settings):
        proxy.configure(**settings)
        result = subprocess.run([DAEMON, "-k", "parse", "-f", proxy.config], capture_output=True,
                                text=True)
        return result.stderr if result.returncode else None

    assert complaint(tls=bumping()) is None
    assert "ca init" in complaint(tls={"rules": ["bump all"]})
    assert "/no/ca.pem" in complaint(tls=bumping(ca={"cert": "/no/ca.pem"}))
    assert public_ca.key in complaint(tls=bumping(ca={"cert": proxy_ca.cert, "key": public_ca.key}))
    assert "not a CA" in complaint(tls=bumping(ca=proxy_ca.issue().paths))
    assert "/no/roots" in complaint(tls=bumping(trust="/no/roots"))
    assert "no cipher" in complaint(tls=bumping(ciphers="ROT13"))
    assert "/no/port.pem" in complaint(listen=[{"address": 1, "tls": {"cert": "/no/port.pem"}}])


def test_explain_follows_a_url_into_its_tunnel(https_origin, proxy, ctl, bumping):
    https_origin.serve("/", reply("hello", FRESH))
    https_origin.serve("/live", reply("hello", NO_STORE))
    proxy.start(acls={"a": {"dstdomain": "a.origin.test"}, "b": {"dstdomain": "b.origin.test"},
                      "here": {"dst": "127.0.0.1"}, "secret": {"urlpath_regex": "secret"},
                      "me": {"src": "127.0.0.1"}},
                access=["deny secret", "allow all"],
                tls=bumping("splice a", "terminate b", "bump me here"))

    def explain(path, host="origin.test", *options):
        answer = ctl.json("explain", *options, https_origin.url(path, host))
        return answer["method"], answer["tls"]["action"], answer["tls"]["rule"], answer["storable"]

    assert explain("/", "a.origin.test") == ("CONNECT", "splice", "splice a", False)
    assert explain("/", "b.origin.test") == ("CONNECT", "terminate", "terminate b", False)
    assert explain("/", "origin.test", "--client", "127.0.0.2") == (
        "CONNECT", "splice", None, False)
    assert explain("/secret") == ("GET", "bump", "bump me here", None)
    assert https_origin.connections == 2 and not https_origin.handshakes  # for the two splices
    assert (explain("/")[3], explain("/live")[3]) == (True, False)
    assert https_origin.server_names == ["origin.test"] * 2

    url = https_origin.url("/", "origin.test")
    proxy.get(url)
    text = ctl.text("explain", url)
    assert 'TLS:     bump, by "bump me here"' in text and "fresh for" in text


def bump_failures(proxy):
    return [(each["client"], each["host"], each["count"])
            for each in json.loads(proxy.get("/stats.json").body)["refusers"]]


@pytest.mark.parametrize("version", ["1.2", "1.3"])
def test_a_bump_failure_is_listed_until_the_client_trusts_the_ca(
        https_origin, proxy, ctl, bumping, public_ca, proxy_ca, version):
    url = https_origin.serve("/", reply("hello"), host="origin.test")
    proxy.start(tls=bumping())

    for _ in range(2):
        with pytest.raises(ssl.SSLCertVerificationError):
            proxy.connect(source="127.0.0.2").connect_tls(url, public_ca, version=version)
        assert proxy.log.next().result == "NONE_NONE_ABORTED/200"

    assert bump_failures(proxy) == [("127.0.0.2", "origin.test", 2)]
    assert "webcache_tls_refusals_total 2\n" in proxy.get("/metrics").text
    assert re.search("127.0.0.2 refused our certificate 2 times.*unknown ca",
                     ctl.text("explain", url))
    assert ctl.json("explain", https_origin.url())["tls"]["refusers"] == []

    proxy.connect(source="127.0.0.2").connect_tls(url, proxy_ca).get(url)
    assert bump_failures(proxy) == []


def test_a_client_can_be_spliced_after_a_bump_failure(
        https_origin, proxy, ctl, bumping, public_ca, proxy_ca):
    url = https_origin.serve("/", reply("hello"), host="origin.test")
    proxy.start(tls=bumping(splice_refusers=True))
    with pytest.raises(ssl.SSLCertVerificationError):
        proxy.connect().connect_tls(url, public_ca)
    eventually(lambda: bump_failures(proxy), "the refusal")

    assert proxy.connect().connect_tls(url, public_ca).get(url).text == "hello"
    assert "splice, since this client has refused" in ctl.text("explain", url)
    assert proxy.connect(source="127.0.0.2").connect_tls(url, proxy_ca).get(url).text == "hello"
    assert proxy.connect().connect_tls(https_origin.url(), proxy_ca).get("/").text == "hello"


def test_repeated_hang_ups_are_a_bump_failure_but_preconnects_are_not(
        https_origin, proxy, bumping, proxy_ca):
    url = https_origin.serve("/", reply("hello"), host="origin.test")
    proxy.start(workers=1, tls=bumping())

    def hang_up(source, at_once=1):
        for client in [proxy.connect(source=source).connect_tls(url, proxy_ca)
                       for _ in range(at_once)]:
            client.close()
            proxy.log.next()

    proxy.connect(source="127.0.0.2").connect_tls(url, proxy_ca).get(url)
    proxy.log.next(), proxy.log.next()
    for _ in range(4):
        hang_up("127.0.0.2")
    hang_up("127.0.0.3", at_once=6)
    for _ in range(2):
        hang_up("127.0.0.4")
    assert bump_failures(proxy) == []

    hang_up("127.0.0.4")
    assert bump_failures(proxy) == [("127.0.0.4", "origin.test", 1)]
