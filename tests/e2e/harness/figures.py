"""The proxy's figures, as a monitor reads them."""
import json

from .waiting import eventually


def stats(proxy):
    return json.loads(proxy.get("/stats.json").body)


def stats_when(proxy, condition):
    return eventually(lambda: condition(found := stats(proxy)) and found, "the figures")


def series(text):
    """The samples of Prometheus's text format, by their names with labels."""
    samples = (line.rpartition(" ") for line in text.splitlines() if not line.startswith("#"))
    return {name: float(value) for name, _, value in samples}


def metrics(proxy):
    return series(proxy.get("/metrics").body.decode())
