"""`netrig sweep` on its local cluster."""

import csv
import json
import os
import shlex
import signal
import subprocess
import sys
from xml.etree import ElementTree

import psutil
import pytest

from orchestrator.cli.sweeps import value_lists
from orchestrator.errors import BadInput, CannotRun
from orchestrator.sweep import planning, store, worker
from orchestrator.sweep.planning import plan_sweep
from orchestrator.sweep.running import sweep
from orchestrator.sweep.summary import Summary
from tests.support import NETRIG, eventually, processes_in, tshark
from tests.sweep.labs import CASES, PAIR, gated

pytestmark = pytest.mark.lab


def test_cases_by_values_by_seeds(netrig, lab_file, tmp_path):
    arguments = [lab_file(CASES), "--seeds", 2, "--set", "count=3,6", "--jobs", 2, "--out", "out"]
    done = netrig("sweep", *arguments)
    assert done.returncode == 1, done.stdout + done.stderr
    lines = [" ".join(line.split()) for line in done.stdout.splitlines()]
    assert lines[0] == "pair clean count=3 clean count=6 lossy count=3 lossy count=6"
    assert "probe.sent 3 ± 0 6 ± 0 3 ± 0 6 ± 0" in lines
    assert "probe.delivery: expected 100%, got 0%" in lines and "pair 4 of 8 50%" in lines
    with (tmp_path / "out/summary.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [(r["case"], r["params.count"], r["seed"], r["status"]) for r in rows] == [
        (case, count, seed, status)
        for case, status in (("clean", "passed"), ("lossy", "failed"))
        for count in "36"
        for seed in "12"
    ]
    assert all(row["probe.sent"] == row["params.count"] for row in rows)
    assert all(row["versions.netrig"] and row["versions.kernel"] for row in rows)
    assert len(tshark(tmp_path / "out" / rows[2]["folder"], "udp")) == 6
    junit = ElementTree.parse(tmp_path / "out/junit.xml").getroot()
    assert (junit.get("tests"), junit.get("failures")) == ("8", "4")
    assert len({suite.get("name") for suite in junit}) == 8
    stored = json.loads((tmp_path / "out/summary.json").read_text())
    assert stored["groups"][1]["metrics"]["probe.sent"]["mean"] == 6
    # The recorded command repeats a run.
    last = Summary.load(tmp_path / "out").runs[-1]
    assert netrig(*shlex.split(last.command)[1:], "--out", "again").returncode == 1
    again = json.loads((tmp_path / "again/result.json").read_text())
    assert (again["case"], again["seed"], again["params"]) == ("lossy", 2, last.result.params)


def test_a_broken_run_stops_no_other_and_is_tried_again(lab_file, tmp_path):
    lab, flag = lab_file(PAIR), tmp_path / "mended"
    values = {"start": [f"test -e {flag}", "echo"]}
    first = sweep([lab], tmp_path / "out", values=values, jobs=1)
    assert [run.status for run in first.runs] == ["error", "passed"] and first.exit_status == 3
    flag.touch()
    second = sweep([lab], tmp_path / "out", values=values, jobs=1)
    assert second.exit_status == 0 and second.runs[1].result == first.runs[1].result
    lab.write_text(PAIR.replace("100/s", "50/s"))
    with pytest.raises(BadInput, match="never mixed"):
        sweep([lab], tmp_path / "out", values=values)
    assert Summary.load(tmp_path / "out").runs == second.runs


@pytest.fixture
def stuck_sweep(lab_file, tmp_path):
    """Its first run is finished, and its second waits for the file `gate`."""
    (scratch := tmp_path / "scratch").mkdir()
    command = [NETRIG, "sweep", lab_file(gated(tmp_path / "gate")), "--set", "count=1,2"]
    command += ["--jobs", "2", "--out", tmp_path / "out"]
    environment = {**os.environ, "TMPDIR": str(scratch)}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, env=environment, **pipes) as process:
        try:
            assert process.stderr.readline().startswith("[1/2] passed")
            assert eventually(lambda: processes_in(scratch))
            yield process
        finally:
            process.kill()
    assert eventually(lambda: not processes_in(scratch) and not list(scratch.glob("netrig-run*")))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_sweep_resumes(stuck_sweep, tmp_path, number):
    finished = tmp_path / "out/runs/pair/count=1/seed-1/result.json"
    before = finished.stat()
    stuck_sweep.send_signal(number)
    said = stuck_sweep.communicate()[1]
    if number == signal.SIGINT:
        assert (stuck_sweep.returncode, said) == (
            130,
            "interrupted; the same command resumes the sweep\n\n",
        )
        assert not processes_in(tmp_path / "scratch")
        assert [run.status for run in Summary.load(tmp_path / "out").runs] == ["passed", "pending"]
    (tmp_path / "gate").touch()
    done = subprocess.run(stuck_sweep.args, capture_output=True, text=True)
    assert done.returncode == 0 and "1 of 2 runs are finished already" in done.stderr
    assert (finished.stat().st_ino, finished.stat().st_mtime) == (before.st_ino, before.st_mtime)


def test_it_listens_on_loopback_and_repeats_a_run_whose_process_is_killed(stuck_sweep, tmp_path):
    process = psutil.Process(stuck_sweep.pid)
    listening = [c.laddr.ip for c in process.net_connections() if c.status == "LISTEN"]
    assert set(listening) == {"127.0.0.1"}
    (victim,) = process.children()
    victim.kill()
    (tmp_path / "gate").touch()
    assert "2 of 2 runs passed" in stuck_sweep.communicate()[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"values": {"cont": [1]}}, 'no lab has the param "cont" .did you mean "count"'),
        ({"values": {"count": [1, 1]}}, "each of them once"),
        ({"values": {"count": [1, "many"]}}, r"lab1.yaml:6: flows.probe.count"),
        ({"cases": ["clen"]}, 'no lab has the case "clen"'),
        ({"scheduler": ""}, "--scheduler should be like"),
        ({"seeds": 10**9}, "the limit of a sweep is 10,000"),
        ({"kernel": "host", "clock": "virtual"}, "only the real clock"),
    ],
)
def test_bad_input_starts_nothing(lab_file, tmp_path, options, message):
    with pytest.raises(BadInput, match=message):
        sweep([lab_file(CASES)], tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_other_code_gives_another_fingerprint(lab_file, monkeypatch):
    lab = lab_file(PAIR)
    before = planning.plan_sweep([lab], [], {}, 1, {})[0].fingerprint
    assert planning.plan_sweep([lab], [], {}, 1, {})[0].fingerprint == before
    monkeypatch.setattr(planning, "of_netrig", lambda: "patched")
    assert planning.plan_sweep([lab], [], {}, 1, {})[0].fingerprint != before


def test_a_worker_refuses_the_order_of_other_code():
    ending, folder = worker.carry_out("sweep", b"", "0.1.0 (patched)")
    assert "0.1.0 (patched) here; install the same" in ending["error"] and not folder


def test_a_folder_in_use_is_left_alone(lab_file, tmp_path):
    with pytest.raises(BadInput, match="holds no sweep"):
        sweep([lab_file(PAIR)], tmp_path)
    with store.claimed(tmp_path / "out"), pytest.raises(CannotRun, match="another sweep"):
        sweep([lab_file(PAIR)], tmp_path / "out")


def test_several_labs_share_only_the_params_that_they_have(lab_file):
    tasks = plan_sweep([lab_file(PAIR), "ospf/ring"], [], {"dead": ["3s", "4s"]}, 1, {})
    assert [task.run.title for task in tasks][:3] == [
        "pair",
        "ospf/ring (quick dead=3s)",
        "ospf/ring (quick dead=4s)",
    ]
    with pytest.raises(BadInput, match='both named "pair"'):
        plan_sweep([lab_file(PAIR), lab_file(PAIR)], [], {}, 1, {})


def test_values_cannot_steer_or_share_a_folder(lab_file):
    tasks = plan_sweep([lab_file(PAIR)], [], {"start": ["../x", ".._x", ".. x", "é" * 300]}, 1, {})
    assert len({task.place for task in tasks}) == 4
    assert all(task.place.count("/") == 3 and len(task.place) < 120 for task in tasks)


def test_lists_of_values():
    assert value_lists([r"a=1, 2", r"b=x\,y,z=1"]) == {"a": ["1", "2"], "b": ["x,y", "z=1"]}
    for texts in (["a"], ["a="], ["a=1,,2"], ["a=1", "a=2"]):
        with pytest.raises(BadInput):
            value_lists(texts)


def test_without_dask_the_message_names_the_extra(lab_file, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(CannotRun, match=r"pip install 'netrig\[sweep\]'"):
        sweep([lab_file(PAIR)], tmp_path / "out")
