"""The totals against the access log, through restarts, an upgrade, a kill and overload."""
import base64
import collections
import contextlib
import hashlib
import os
import random
import socket
import time
import urllib.parse

from harness import AMPLE, FRESH, NO_STORE, PATIENCE, eventually, in_parallel, reply, together

REQUESTS = int(os.environ.get("WEBCACHE_TEST_HISTORY_REQUESTS", 3000))
USERS = ["ann", "bob", "cy"]
SITES = [f"s{number}.test" for number in range(20)]
A_CONNECTION = 50
COMMITTED = """SELECT sum(requests) FROM (SELECT dimension, requests FROM totals WHERE span = 3600
               UNION ALL SELECT dimension, requests FROM new_totals) WHERE dimension = 'all'"""


def login(user):
    return "Proxy-Authorization: Basic " + base64.b64encode(f"{user}:x".encode()).decode()


class Crowd:
    """Clients who pipeline hits, misses, refusals and failures, and end with a tunnel."""

    def __init__(self, proxy, origin, closed_port):
        self.proxy, self.rng = proxy, random.Random(1)
        self.origin_port, self.closed_port = origin.port, closed_port.number
        origin.serve("/live", reply("live" * 50, NO_STORE))
        origin.serve("*", reply("kept" * 300, FRESH))

    def script(self):
        rng, user = self.rng, self.rng.choice(USERS)
        kinds = [(self.origin_port, "/a"), (self.origin_port, "/b?q"), (self.origin_port, "/live"),
                 (self.origin_port, "/banned"), (self.closed_port, "/")]
        text = "".join(
            f"GET http://{rng.choice(SITES)}:{port}{path} HTTP/1.1\r\nHost: x\r\n"
            f"{login(user)}\r\n\r\n"
            for port, path in rng.choices(kinds, [45, 45, 3, 6, 1], k=A_CONNECTION - 1))
        text += (f"CONNECT {rng.choice(SITES)}:{self.origin_port} HTTP/1.1\r\nHost: x\r\n"
                 f"{login(user)}\r\n\r\nGET /a HTTP/1.1\r\nHost: x\r\nConnection: close\r\n\r\n")
        return f"127.0.0.{rng.randrange(2, 12)}", text.encode()

    def visit(self, script):
        with contextlib.suppress(ConnectionError), socket.create_connection(
                ("127.0.0.1", self.proxy.port), PATIENCE, (script[0], 0)) as connection:
            connection.sendall(script[1])
            while connection.recv(1 << 16):
                pass

    def run(self, requests):
        shares = [[self.script() for _ in range(requests // A_CONNECTION // 4)] for _ in range(4)]
        in_parallel(lambda scripts: [self.visit(script) for script in scripts], shares)


def totals_of_log(entries):
    totals = collections.Counter()
    for entry in entries:
        site = urllib.parse.urlsplit(entry.url if "//" in entry.url else f"//{entry.url}").hostname
        for name in ("site", site), ("client", entry.client), ("user", entry.user):
            if name[1] not in (None, "-"):
                totals[*name, "requests"] += 1
                totals[*name, "bytes_sent"] += int(entry.size)
                totals[*name, "bytes_saved"] += int(entry.size) * ("HIT" in entry.result)
    return totals


def totals_of_history(history):
    return collections.Counter({
        (by, item["name"], measure): item[measure]
        for by in ("site", "client", "user") for item in history.ask("top", by=by)["items"]
        for measure in ("requests", "bytes_sent", "bytes_saved")})


def test_the_totals_are_those_of_the_log(origin, proxy, service, history, dns, closed_port):
    for site in SITES:
        dns.add(site, "127.0.0.1")
    digest = base64.b64encode(hashlib.sha1(b"x").digest()).decode()
    settings = dict(
        auth={"htpasswd": proxy.write("users", "".join(f"{u}:{{SHA}}{digest}\n" for u in USERS))},
        acls={"users": {"proxy_auth": "REQUIRED"}, "banned": {"urlpath_regex": "banned"},
              "own": {"urlpath_regex": "^/history/"}},
        access=["allow own", "deny !users", "deny banned", "allow all"],
        history={"max_rate": 20})
    crowd, part = Crowd(proxy, origin, closed_port), REQUESTS // 4
    proxy.process = None

    def restart():
        service.stop()
        service.start(**settings)

    service.start(**settings)
    proxy.connect().close()
    crowd.run(part)
    restart()
    together(lambda: crowd.run(2 * part), service.upgrade)
    restart()
    before = proxy.log.entries()
    assert len(before) > 2 * part
    assert totals_of_history(history) == totals_of_log(before)
    assert history.total()["dropped"] + history.sql("SELECT count(*) FROM requests")[0][0] == len(
        before)
    assert history.total()["dropped"] > 0

    def kill():
        proxy.log.wait_for(len(before) + part // 2)
        eventually(lambda: history.sql(COMMITTED)[0][0] > len(before), "a commit")
        proxy.log.wait_for(len(before) + part * 3 // 4)
        service.first.signal(9)
        return time.time()

    killed_at = together(kill, lambda: crowd.run(part))[0]
    service.first.wait()
    service.start(**settings)
    entries = sorted(proxy.log.entries(), key=lambda entry: float(entry.time))
    kept = history.total()["requests"]
    lost_since = float(entries[kept].time) if kept < len(entries) else killed_at
    print(f"of {len(entries)}, lost {len(entries) - kept}: the last {killed_at - lost_since:.2f} s")
    assert len(before) < kept <= REQUESTS
    assert totals_of_history(history) >= totals_of_log(
        entry for entry in entries if float(entry.time) < lost_since - AMPLE)
    assert history.sql("PRAGMA integrity_check") == [("ok",)]
    assert len(history.ask("series")["runs"]) == 4  # an upgrade leaves no gap
