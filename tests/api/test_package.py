"""The public package, and the manual's use of it."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import netrig
from orchestrator.cli import main
from orchestrator.paths import python_command

ROOT = Path(__file__).parents[2]


def test_every_public_name_loads():
    promised = "run up check load report sweep replay Lab Result LiveLab BadInput CannotRun"
    assert set(promised.split()) <= set(netrig.__all__) <= set(dir(netrig))
    for module in (netrig, netrig.plugin, netrig.live):
        assert all(getattr(module, name) for name in module.__all__)
    assert not hasattr(netrig, "rnu")


def test_the_live_side_needs_the_standard_library_alone(tmp_path):
    subprocess.run([sys.executable, "-S", "-E", "-c", "import netrig.live"], cwd=ROOT, check=True)
    subprocess.run(python_command("netrig.live"), cwd=tmp_path, check=True)


def test_the_manual_and_the_example_import_no_inner_module():
    files = [ROOT / "README.md", *ROOT.glob("docs/**/*.md"), *ROOT.glob("examples/**/*.py")]
    inner = re.compile(r"(from|import) orchestrator|`orchestrator\.")
    assert [file.name for file in files if inner.search(file.read_text("utf-8"))] == []


def test_the_manuals_lab_is_built_changed_and_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(vars(netrig), "run", lambda lab, **_: netrig.check(lab))
    page = (ROOT / "docs/python.md").read_text("utf-8").partition("## Building a lab")[2]
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), {"netrig": netrig})
    lab = netrig.load("star.yaml")
    assert (len(lab.links), lab.links[0].impairment.loss, lab.flows[0].count) == (4, 0.2, 100)


def test_a_traceback_exits_with_3(monkeypatch, capsys):
    monkeypatch.setitem(vars(netrig), "check", lambda *_: {}["root"])
    monkeypatch.setattr(sys, "argv", ["netrig", "check", "ospf/ring"])
    assert main._status() == 3
    assert "KeyError: 'root'" in capsys.readouterr().err


def test_every_wrong_process_is_reported_with_its_line(lab_file):
    text = """\
        nodes: {r: {kind: frr, ospf: true}}
        scenario:
          - {at: 2s, kill: r, process: ospf}
          - {at: 1s, kill: r, process: zebra}
          - at: 0s
            restart: r
            process: bgpd
    """
    with pytest.raises(netrig.BadInput) as caught:
        netrig.check(lab_file(text))
    first, second = str(caught.value).splitlines()
    assert ':3: scenario[0].process: "r" has no process "ospf" (did you mean "ospfd"?)' in first
    assert ':7: scenario[2].process: "r" has no process "bgpd"' in second
