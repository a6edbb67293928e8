"""The history of a proxy, through its routes and as a file."""
import contextlib
import json
import sqlite3
import subprocess
import urllib.parse

from .proxy import DAEMON
from .waiting import eventually


class History:
    def __init__(self, proxy):
        self.proxy = proxy
        self.folder = proxy.folder / "state"
        self.path = self.folder / "history.db"

    def get(self, route, **query):
        return self.proxy.get(f"/history/{route}?{urllib.parse.urlencode(query)}")

    def ask(self, route, **query):
        response = self.get(route, **query)
        assert response.status == 200, response.text
        return json.loads(response.text)

    def total(self, **query):
        return self.ask("series", **query)["total"]

    def wait_for(self, requests):
        """Workers record a request after they have answered it."""
        eventually(lambda: self.total()["requests"] >= requests, f"{requests} in the history")

    def top(self, by, measure="requests", **query):
        items = self.ask("top", by=by, **{"limit": 1000, **query})["items"]
        return {item["name"]: item[measure] for item in items}

    def requests(self, **query):
        return self.ask("requests", **query)["items"]

    def fill(self, requests, days=31, seed=1):
        """Makes up the traffic of a school, before the proxy starts."""
        self.provide_folder()
        subprocess.run([DAEMON.with_name("history-fill"), self.path, str(requests), str(days),
                        str(seed)], check=True)
        self.proxy.give(self.path)

    def provide_folder(self):
        self.folder.mkdir(exist_ok=True)
        self.proxy.give(self.folder)

    def open(self):
        """A connection of another program's."""
        return contextlib.closing(sqlite3.connect(self.path, isolation_level=None, timeout=30))

    def sql(self, text, *values):
        with self.open() as connection:
            return connection.execute(text, values).fetchall()

    def files(self):
        return sorted(self.folder.glob("history*"))

    def size(self):
        sizes = []
        for path in self.files():
            with contextlib.suppress(FileNotFoundError):
                sizes.append(path.stat().st_size)
        return sum(sizes)

    def holds(self, text):
        """Whether these bytes are anywhere in its files."""
        return any(text.encode() in path.read_bytes() for path in self.files())
