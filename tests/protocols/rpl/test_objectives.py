"""OF0, and objective functions from outside."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from orchestrator.protocols.rpl import arguments
from orchestrator.protocols.rpl.wire.messages import Dio
from tests.protocols.rpl.air import Air

CHECKOUT = Path(__file__).parents[3]
EXAMPLE = CHECKOUT / "examples/objective"
PLUGIN = "netrig_hop_count:HopCount"


def test_of0_adds_one_step_for_a_perfect_link_and_three_for_each_further_etx():
    air = Air("r-a a-b", own={"r": {"objective": "of0"}}, probe=0.25, etx_weight=0.002)
    air.set_rate("b-a", 0.55, 1)
    air.run(400)
    assert [air[name].dodag.rank for name in "rab"] == [256, 512, 512 + 3 * 256]
    assert {dio.configuration.ocp for dio in air.messages(Dio, "b")} == {0}


def test_of0_leaves_a_bad_link_for_two_good_ones():
    air = Air("r-a r-s a-s", objective="of0", probe=1, etx_weight=0.02, max_rank_increase=4096)
    air.set_rate("r-s", 0.6)
    assert air.run(400).parent("s") == "a"


def test_only_motes_with_the_plugin_join_its_dodag(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLE)
    air = Air("r-a a-b r-c", own={"c": {"objective": "mrhof"}}, objective=PLUGIN).run(60)
    assert [air[name].dodag.rank for name in "rabc"] == [256, 512, 768, 0xFFFF]
    assert arguments.read(arguments.words(air.settings["r"])).objective == PLUGIN


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("of1", "should be one of"),
        ("no_such_module:Class", "failed to load"),
        ("json:loads", "does not extend"),
        ("orchestrator.protocols.rpl.mote.objective:Objective", 'needs an "ocp"'),
    ],
)
def test_what_is_no_objective_function_is_refused(name, said):
    with pytest.raises(ValueError, match=said):
        arguments.read([f"objective={name}"])


def test_the_example_installs_and_its_lab_passes(netrig, tmp_path):
    site = tmp_path / "site"
    install = [sys.executable, "-m", "pip", "install", "--no-deps", "--target", site, EXAMPLE]
    subprocess.run(install, check=True, capture_output=True)
    done = netrig("run", EXAMPLE / "shortcut.yaml", env={**os.environ, "PYTHONPATH": str(site)})
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_manual_shows_the_example():
    source = (EXAMPLE / "netrig_hop_count/__init__.py").read_text()
    assert source[source.index("from ") :] in (CHECKOUT / "docs/rpl.md").read_text()
