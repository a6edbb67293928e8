"""Bash completion, and the manual's list of commands."""
import re

import pytest

from harness import programs
from harness.control import webcachectl
from harness.proxy import DAEMON, ROOT

SCRIPT = """
source "$1"; PATH=$2:$PATH; shift 2
COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1))
function=$(complete -p "$1" | cut -d " " -f 3)
"$function" "$1" "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}"
echo "${COMPREPLY[@]}"
"""


@pytest.mark.parametrize("line, offered", [
    ("webcache -k p", {"parse"}),
    ("webcachectl p", {"purge", "pin"}),
    ("webcachectl -f x.yaml purge --p", {"--pattern"}),
    ("webcachectl status --p", set()),
    ("webcachectl explain --", {"--client", "--offline", "--user", "--json"}),
    ("webcachectl report --b", {"--by", "--blocked"}),
    ("webcachectl report --by cl", {"client", "class"}),
    ("webcachectl report --since y", {"yesterday"}),
    ("webcachectl ca i", {"init"}),
    ("webcachectl ca init --d", {"--domain", "--days"}),
    ("webcachectl ca init --algorithm p", {"p256", "p384"}),
    ("webcachectl dns-records u", {"unbound"}),
    ("webcache-sim an", {"analyze"}),
    ("webcache-sim run --pol", {"--policy"}),
])
def test_bash_completion_offers_the_words_that_may_follow(line, offered):
    output = programs.run("bash", "-c", SCRIPT, "bash", ROOT / "conf/webcache.bash-completion",
                          DAEMON.parent, *line.split())
    assert set(output.decode().split()) == offered


def test_the_manual_has_every_command():
    in_help = re.findall(r"^  ([a-z][a-z-]*) ", webcachectl("--help").stdout, re.MULTILINE)
    manual = (ROOT / "man/webcachectl.8").read_text()
    assert in_help == re.findall(r"^\.It Cm (\S+)", manual, re.MULTILINE)
