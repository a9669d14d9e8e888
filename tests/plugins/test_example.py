"""A protocol in a package of its own, installed outside netrig's environment."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import tshark

CHECKOUT = Path(__file__).parents[2]
EXAMPLE = CHECKOUT / "examples/plugin"
LAB = EXAMPLE / "line.yaml"


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site") / "mes greffons é"
    command = [sys.executable, "-m", "pip", "install", "--no-deps", "--target", folder, EXAMPLE]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return folder


@pytest.fixture
def with_plugin(netrig, installed, tmp_path):
    def call(*arguments, status=0):
        env = {**os.environ, "PYTHONPATH": os.path.relpath(installed, tmp_path)}
        done = netrig(*arguments, env=env)
        assert done.returncode == status, done.stdout + done.stderr
        return done.stdout + done.stderr

    return call


@pytest.mark.parametrize(
    ("case", "place", "tellers"), [("far", "--kernel=host", 5), ("near", "--clock=virtual", 2)]
)
def test_its_lab_runs(with_plugin, tmp_path, case, place, tellers):
    with_plugin("run", LAB, "--case", case, place, "--out", "run")
    result = json.loads((tmp_path / "run/result.json").read_text())
    seen = tshark(tmp_path / "run", 'udp contains "news"', "frame.interface_name")
    senders = {name.partition(":")[0] for (name,) in seen}
    assert result["metrics"]["news.tellers"] == len(senders) == tellers


def test_its_lab_stays_up_in_the_background(with_plugin):
    with_plugin("up", LAB, "--out", "up")
    assert "gossip.ready" in with_plugin("exec", "g1", "--", "ls", "/run")
    with_plugin("down")


def test_its_keys_and_metrics_are_checked_like_any_other(with_plugin, lab_file):
    for right, wrong, message in (
        ("hops: $hops", "hop: 3", r':8: .*did you mean "hops"'),
        ("news.tellers: 5", "news.teller: 5", r'did you mean "news.tellers"'),
        ("kind: gossip, hops: $hops", "kind: host", r':14: .*"g1" is not a gossip node'),
    ):
        lab = lab_file(LAB.read_text().replace(right, wrong))
        assert re.search(message, with_plugin("check", lab, status=2))


def test_netrig_alone_does_not_know_it(netrig):
    done = netrig("check", LAB)
    assert done.returncode == 2 and '"gossip"' in done.stderr


def test_the_manual_quotes_it_truly():
    quotes = re.findall(r"```\w+\n(.*?)```", (CHECKOUT / "docs/plugins.md").read_text(), re.DOTALL)
    files = [path for kind in ("py", "toml", "yaml") for path in EXAMPLE.rglob(f"*.{kind}")]
    files += Path(__file__).with_name("outside").rglob("*.py")
    assert quotes
    for quote in quotes:
        assert any(quote in path.read_text() for path in files), quote
