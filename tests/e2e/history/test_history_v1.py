"""Version 1 of the history opens in every release. tests/fixtures/make-history-v1 made this one."""
import json

from harness.frozen import unpack

FOREVER = {"keep_totals": "36000d", "keep_requests": "36000d"}


def answers(history):
    return {
        "requests": history.requests(limit=1000),
        "costs": history.ask("costs", limit=1000)["items"],
        "sites of a user": history.ask("top", by="site", user="pupil000")["items"],
        **{by: history.ask("top", by=by, limit=1000)["items"]
           for by in ("class", "site", "client", "user", "rule", "list")}}


def test_a_frozen_history_gives_the_answers_that_it_gave(proxy, history):
    unpack(proxy, "history-v1")
    facts = json.loads((proxy.folder / "facts.json").read_text())
    proxy.start(history=FOREVER)

    for question, items in answers(history).items():
        assert len(items) == len(facts[question]) > 0
        assert all(then.items() <= now.items() for then, now in zip(facts[question], items))
    assert len(history.ask("series")["runs"]) > 3
