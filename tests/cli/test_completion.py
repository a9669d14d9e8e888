"""Tab, in the real shells."""

import os
import subprocess
from pathlib import Path

import pytest
from click.shell_completion import ShellComplete

from orchestrator.cli.main import netrig
from orchestrator.manager import listing
from tests.support import NETRIG
from tests.terminal import Terminal


def offered(line):
    *words, begun = line.split(" ")
    items = ShellComplete(netrig, {}, "netrig", "_NETRIG_COMPLETE").get_completions(words, begun)
    return [item.value if item.type == "plain" else "FILES" for item in items]


@pytest.mark.parametrize(
    ("line", "wanted"),
    [
        ("cap", ["capture"]),
        ("run ospf/r", ["ospf/ring"]),
        ("check ospf/ring workshop/pim-", ["workshop/pim-solution"]),
        ("run ./mi", ["FILES"]),
        ("new ./mi", []),
        ("run sr/failure --case ", ["eligibility", "plain"]),
        ("sweep sr/failure --set rev", ["revert="]),
        ("run no-such-lab --case ", []),
        ("run --kernel u", ["uml"]),
        ("grade workshop/sr ", ["FILES"]),
        ("irr check ", ["FILES"]),
        ("export cooja rpl/cooja-d", ["rpl/cooja-diamond"]),
    ],
)
def test_what_is_offered(line, wanted):
    assert offered(line) == wanted


def test_nodes_and_names_come_from_the_labs_that_are_up():
    def lab(name, *nodes):
        return listing.listed(listing.Entry(name, "up", "/", "host", [*nodes], 0, os.getpid()))

    with lab("tabbed", "tab1", "tab2"), lab("other", "tab3"):
        assert sorted(offered("capture tab1 tab")) == ["tab1", "tab2", "tab3"]
        assert offered("shell --lab other tab") == ["tab3"]
        assert offered("down tab") == offered("fail --lab tab") == ["tabbed"]


@pytest.fixture
def shell_options(tmp_path):
    path = f"{Path(NETRIG).parent}:{os.environ['PATH']}"
    return {"cwd": tmp_path, "env": {"PATH": path, "HOME": str(tmp_path), "TERM": "xterm"}}


@pytest.mark.parametrize(
    ("shell", "first"),
    [("bash --norc", ""), ("zsh -f", "autoload -U compinit; compinit -u -D; ")],
)
def test_tab_in_a_shell(shell_options, shell, first):
    with Terminal(*shell.split(), **shell_options) as terminal:
        terminal.type(f'{first}eval "$(netrig completion {shell.split()[0]})"; echo $((6*7))x\n')
        terminal.shows("42x")
        terminal.type("netrig run sr/failure --case el\t")
        terminal.shows("igibility")


def test_fish(shell_options):
    script = "netrig completion fish | source; complete -C 'netrig run ospf/r'"
    done = subprocess.run(["fish", "-c", script], capture_output=True, text=True, **shell_options)
    assert done.stdout.split() == ["ospf/ring"], done.stderr
