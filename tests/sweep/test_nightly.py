"""`netrig nightly`, and what starts it."""

import subprocess
from pathlib import Path
from xml.etree import ElementTree

import pytest
from ruamel.yaml import YAML

from orchestrator.labfile.catalog import shipped_labs
from orchestrator.sweep import nightly
from tests.support import eventually, processes_in
from tests.sweep.labs import PAIR

ROOT = Path(__file__).parents[2]
NEEDS_A_SIMULATOR = """
name: mote
simulator: {name: renode, program: /nowhere/renode}
settle: 1s
nodes:
  a: {kind: firmware, elf: "[CONTIKI_DIR]/a.elf", platform: platforms/cpus/cc2538.repl}
"""


def script(folder, name, body):
    folder.mkdir(exist_ok=True)
    (folder / name).write_text(f"#!/bin/sh\n{body}\n")
    (folder / name).chmod(0o755)
    return folder / name


def test_two_nights(netrig, lab_file, tmp_path):
    lab, absent = lab_file(PAIR), lab_file(NEEDS_A_SIMULATOR)
    script(tmp_path / "extra", "good", 'test -f "$NETRIG_NIGHT/summary.json" && echo agreed')
    script(tmp_path / "extra", "needy", "echo no database here; exit 77")
    (tmp_path / "extra/notes.txt").write_text("not a program")
    first = netrig("nightly", lab, absent, "--seeds", 2, "--scripts", "extra", "--name", "monday")
    page = (tmp_path / "nightly/monday/summary.md").read_text()
    assert first.returncode == 0 and page in first.stdout, first.stdout + first.stderr
    lines = [" ".join(line.split()) for line in page.splitlines()]
    assert {"pair 2 of 2 100%", "PASSED good", "NOT RUN needy", "no database here"} <= set(lines)
    assert "NOT RUN mote: " in page and "No earlier night" in page and "notes.txt" not in page
    junit = ElementTree.parse(tmp_path / "nightly/monday/junit.xml").getroot()
    assert junit.get("errors") == "0" and len(junit.findall(".//skipped")) == 2

    # A longer path: the lab still passes, and only the comparison can object.
    longer = PAIR.replace("a: host,", "a: host, m: {kind: linux, forward: true},")
    longer = longer.replace("{link: a -- b", "a -- m, {link: m -- b")
    lab.write_text(
        longer.replace("run:", "gateway: m, run:").replace("host,", "{kind: host, gateway: m},")
    )
    second = netrig("nightly", lab, "--seeds", 2)
    assert second.returncode == 1 and "2 of 2 runs passed" in second.stdout, second.stdout
    assert "Compared with monday" in second.stdout
    assert "WORSE pair probe.transmissions 1 ± 0 2 ± 0" in " ".join(second.stdout.split())


@pytest.mark.lab
def test_a_broken_lab_or_script_fails_the_night_but_not_the_others(lab_file, tmp_path):
    script(tmp_path / "extra", "bad", "echo '```'; echo '<b>it differs</b>'; exit 1")
    labs = [lab_file("nodes:\n  a: no-such-kind\n"), lab_file(PAIR)]
    night = nightly.nightly(labs, tmp_path / "nights", seeds=1, scripts=tmp_path / "extra")
    assert [run.status for run in night.summary.runs] == ["passed", "error"]
    assert night.exit_status == 1 and "FAILED bad" in night.page()
    assert all(line.startswith(("#", "    ")) for line in night.page().splitlines() if line)


def test_a_night_in_which_nothing_ran_does_not_pass(lab_file, tmp_path):
    assert nightly.nightly([lab_file(NEEDS_A_SIMULATOR)], tmp_path / "n", seeds=1).exit_status == 3


def test_a_script_that_hangs_is_ended_with_its_children(tmp_path):
    (inside := tmp_path / "inside").mkdir()
    hanging = script(tmp_path, "hanging", f"cd {inside}; sleep 800 & wait")
    assert "did not end" in nightly.run_script(hanging, tmp_path, seconds=1).last_words
    assert eventually(lambda: not processes_in(inside))


@pytest.mark.slow
def test_every_shipped_lab_is_planned_and_a_long_one_gets_fewer_seeds():
    tasks, broken = nightly.plan_night(list(shipped_labs()), 2, 1, {})
    seeds = {task.run.lab: task.run.seed for task in tasks}
    assert not broken and list(seeds) == list(shipped_labs())
    assert (seeds["ospf/ring"], seeds["rpl/ca-grid"]) == (2, 1)


def test_the_workflow_runs_the_make_target_and_keys_its_cache_on_the_kernel():
    workflow = YAML(typ="safe").load(ROOT / ".github/workflows/nightly.yml")
    steps = workflow["jobs"]["nightly"]["steps"]
    assert workflow["on"]["schedule"] and "make nightly" in [step.get("run") for step in steps]
    assert any("images/**" in step.get("with", {}).get("key", "") for step in steps)
    recipe = subprocess.run(["make", "-n", "nightly"], cwd=ROOT, capture_output=True, text=True)
    assert "netrig nightly --scripts scripts/nightly.d" in recipe.stdout
