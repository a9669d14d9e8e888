"""`netrig replay`, to the end and to a moment."""

import json
import shlex
import shutil
import subprocess
import time

import pytest

from orchestrator import api
from orchestrator.recording.folder import Recording
from tests.machines.guests import x86_only
from tests.support import NETRIG

pytestmark = x86_only
LAB = """\
seed: 5
nodes: {a: host, b: host}
links: [{link: a -- b, delay: 10ms, jitter: 2ms}]
flows: {f: {from: a, to: b, rate: 20/s, duration: 6s}}
scenario:
  - {at: 2s, fail: a -- b, name: cut}
  - {at: 4s, repair: a -- b, name: mend}
expect: {f.delivery: 100%}
"""
CARRIER = "cat /sys/class/net/e*/carrier"


@pytest.fixture(scope="module")
def failed(tmp_path_factory):
    """A run folder that has moved and lost its lab file, and what the run printed."""
    place = tmp_path_factory.mktemp("replay")
    (place / "lab.yaml").write_text(LAB)
    command = [NETRIG, "run", "lab.yaml", "--kernel", "uml", "--out", "first"]
    done = subprocess.run(command, cwd=place, capture_output=True, text=True)
    assert done.returncode == 1, done.stderr
    (place / "lab.yaml").unlink()
    return (place / "first").rename(place / "moved"), done.stdout


def test_a_replay_is_the_same(failed, netrig):
    done = netrig("replay", failed[0])
    assert (done.returncode, done.stdout) == (0, "SAME capture and logs, byte for byte\n")


def test_a_replay_names_the_first_difference_and_what_has_changed(failed, netrig, tmp_path):
    folder = shutil.copytree(failed[0], tmp_path / "copy")
    lab = json.loads((folder / "lab.json").read_text())
    (folder / "lab.json").write_text(json.dumps(lab | {"seed": 6}))
    taken = json.loads((folder / "fingerprint.json").read_text())
    (folder / "fingerprint.json").write_text(json.dumps(taken | {"the kernel": "0"}))
    done = netrig("replay", folder)
    assert done.returncode == 1
    assert "the kernel has changed" in done.stdout and "frame 1 of capture.pcapng" in done.stdout


def test_the_printed_command_leads_into_the_outage(failed, netrig):
    folder, printed = failed
    line = next(line for line in printed.splitlines() if "netrig replay first" in line)
    options = line.partition("netrig replay first ")[2]
    assert f"netrig replay . {options}" in (folder / "report.html").read_text()
    done = netrig("replay", folder, *shlex.split(options), "--", "sh", "-c", f"{CARRIER}; exit 9")
    assert (done.returncode, done.stdout) == (9, "0\n")


def test_a_shell_at_an_event_lets_time_run_on(failed, netrig):
    script = f"{CARRIER}; date +%s.%N; sleep 2.5; {CARRIER}\n"
    done = netrig("replay", failed[0], "--at", "cut", "--node", "a", stdin=script)
    before, date, after = done.stdout.split()
    assert (before, after) == ("0", "1")
    assert float(date) - Recording(failed[0]).info.zero == pytest.approx(2, abs=0.01)


@pytest.mark.lab
def test_the_clock_is_held_and_the_run_goes_on_as_it_did(failed):
    with api.replay(failed[0], at="1s") as lab:
        time.sleep(0.5)
        assert lab.exec("b", "wc -c", stdin="x" * 300_000).output.strip() == "300000"
        assert lab.now == pytest.approx(1, abs=0.01)
        assert lab.exec("a", "ping -c 1 b").status == 0
        lab.advance("1.5s")
        assert lab.exec("b", CARRIER).output == "0\n"
        lab.advance(60)
        assert lab.now == pytest.approx(62.52, abs=0.02)
        assert lab.exec("b", CARRIER).output == "1\n"
    assert not api.live_labs() and not lab.folder.exists()


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ("--at 99s --node a", "the run ended at 6."),
        ("--at cutt --node a", '"cut"'),
        ("--at 1s --node c", 'no node "c"'),
        ("--at 1s", "both --at and --node"),
    ],
)
def test_a_bad_moment_is_refused(failed, netrig, options, complaint):
    done = netrig("replay", failed[0], *options.split())
    assert done.returncode == 2 and complaint in done.stderr
