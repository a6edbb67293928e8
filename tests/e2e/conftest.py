"""The fixtures that scenarios are written with, and the markers `isolated` and `needs`."""
import contextlib
import os
import pathlib
import shutil
import tempfile

import pytest

from harness import NO_STORE, Authority, Origin, Port, Proxy, programs, reply
from harness.control import Control
from harness.history import History
from harness.nameserver import NameServer
from harness.proxy import is_sanitized
from harness.service import Service
from harness.squid import start_with
from harness.standins.internet import Internet

# With these the daemon would read a whole bundle at each start, which costs more than most tests.
for variable in "SSL_CERT_FILE", "SSL_CERT_DIR":
    os.environ.pop(variable, None)


@pytest.fixture
def dns():
    with contextlib.closing(NameServer()) as server:
        yield server


@pytest.fixture
def proxies(dns):
    """Makes proxies. Each must exit cleanly, and without a sanitizer's report, after the test."""
    with contextlib.ExitStack() as stack:
        def make():
            proxy = stack.enter_context(contextlib.closing(Proxy(dns)))
            stack.callback(lambda: print(proxy.transcript()))
            return proxy
        yield make


@pytest.fixture
def origins(proxies):
    """Makes origins. They close before the proxies, so that no fetch holds up a shutdown."""
    with contextlib.ExitStack() as stack:
        yield lambda *addresses, **options: stack.enter_context(
            contextlib.closing(Origin(*addresses, **options)))


@pytest.fixture
def proxy(proxies):
    return proxies()


@pytest.fixture(params=["yaml", "squid.conf"])
def start(request, proxy):
    """Starts `proxy` from each of two spellings of the same thing in turn."""
    def start(squid_lines, **settings):
        if request.param == "yaml":
            proxy.start(**settings)
        else:
            start_with(proxy, f"{squid_lines}\nhttp_access allow all")
    return start


@pytest.fixture
def service(proxy):
    """Runs `proxy` in a way that survives upgrades."""
    with contextlib.closing(Service(proxy)) as service:
        yield service


@pytest.fixture
def ctl(proxy):
    return Control(proxy)


@pytest.fixture
def history(proxy):
    return History(proxy)


@pytest.fixture
def origin(origins):
    return origins()


@pytest.fixture
def server(origins):
    """An origin whose connections the test accepts and drives itself."""
    return origins(manual=True)


@pytest.fixture
def parents(origins):
    """Makes scripted parents, each of which answers with its name."""
    def make(name="parent", **options):
        parent = origins(**options)
        parent.serve("*", reply(name, NO_STORE))
        parent.entry = {"address": parent.authority, "name": name}
        parent.line = f"cache_peer 127.0.0.1 parent {parent.port} 0 name={name}"
        return parent
    return make


@pytest.fixture
def parent(parents):
    return parents()


@pytest.fixture
def authorities():
    """Makes root CAs, whose files the daemon can read even after it has given up root."""
    with tempfile.TemporaryDirectory(prefix="webcache-pki-") as name:
        folder = pathlib.Path(name)
        folder.chmod(0o755)
        yield lambda **options: Authority(folder, **options)


@pytest.fixture
def public_ca(authorities):
    """Stands for the CAs that the world trusts."""
    return authorities()


@pytest.fixture
def proxy_ca(authorities):
    """For the proxy to mint with."""
    return authorities()


@pytest.fixture
def https_origin(origins, public_ca):
    return origins(tls=public_ca.issue("127.0.0.1", "localhost", "origin.test", "*.origin.test"))


@pytest.fixture
def bumping(dns, proxy_ca, public_ca):
    """Makes the `tls` setting, which by default bumps all. DNS gains names for https_origin."""
    for name in ("origin.test", "a.origin.test", "b.origin.test"):
        dns.add(name, "127.0.0.1")
    return lambda *rules, **others: {"ca": proxy_ca.paths, "rules": rules or ["bump all"],
                                     "trust": [public_ca.cert], "silence": "1h", **others}


@pytest.fixture
def internet(dns, proxies, public_ca):
    """Sites under real names, for an isolated test. They close before the proxies."""
    with contextlib.closing(Internet(dns, public_ca)) as internet:
        yield internet


@pytest.fixture
def closed_port():
    with contextlib.closing(Port()) as port:
        yield port


@pytest.fixture
def real_allocator():
    if is_sanitized():
        pytest.skip("a sanitizer's own memory hides the daemon's")


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    wanted = [name for marker in item.iter_markers("needs") for name in marker.args]
    if item.get_closest_marker("isolated"):
        wanted += ["unshare", "ip"]
        if not programs.is_isolated():
            item.fixturenames = []  # they are made inside, where any port is free
    if missing := [name for name in wanted if not shutil.which(name, path=programs.SEARCH_PATH)]:
        pytest.skip(f"not installed: {', '.join(missing)}")


@pytest.hookimpl(tryfirst=True)
def pytest_pyfunc_call(pyfuncitem):
    if not pyfuncitem.get_closest_marker("isolated") or programs.is_isolated():
        return None
    if not programs.can_isolate():
        pytest.skip("this user may not make namespaces")
    with tempfile.TemporaryDirectory() as folder:
        result = programs.run_isolated(f"{pyfuncitem.path}::{pyfuncitem.name}", folder)
    if result.returncode != 0 or "1 passed" not in result.stdout:
        pytest.fail(result.stdout, pytrace=False)
    return True


def pytest_assertrepr_compare(op, left, right):
    """Says where two large bodies part, instead of printing them."""
    if op == "==" and isinstance(left, bytes) and isinstance(right, bytes) and len(right) > 200:
        shorter = min(len(left), len(right))
        offset = next((i for i in range(shorter) if left[i] != right[i]), shorter)
        return [f"bodies of {len(left)} and {len(right)} bytes differ from byte {offset} on",
                f"the first begins {left[:200]!r}"]
    return None
