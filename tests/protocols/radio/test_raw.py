"""Monitor interfaces: any frame passes, and each receiver loses its own share of each sender's."""

import json
import shlex
import sys
from functools import partial
from pathlib import Path

import pytest

from orchestrator.labfile.loader import load_lab
from orchestrator.media.radio.schedule import draws
from tests.support import tshark

HERE = Path(__file__).parent
PROGRAM = shlex.join([sys.executable, "-S", str(HERE / "raw_kind.py")])
LAB = """
    settle: 0s
    duration: 25s
    nodes: {{a: raw, b: raw, c: raw, d: raw}}
    links:
      - {{link: a -- b, medium: radio, delivery: 50%, reverse: 90%}}
      - {{link: a -- c, medium: radio, delivery: 50%, reverse: 20%}}
      - {{link: c -- d, medium: radio, delivery: 0%..100%, redraw: 6s}}
    scenario:
      - {{at: 0s, node: a, run: nft flush ruleset}}
      - {{at: 0s, node: a, run: {program} 1 2 2000}}
      - {{at: 0s, node: b, run: {program} 2 2 2000}}
      - {{at: 0s, node: c, run: {program} 3 2 2000}}
      - {{at: 0s, node: d, run: {program} 4 2 0}}
"""


@pytest.fixture
def raw_kind(tmp_path, monkeypatch):
    """Installs the kind for the commands that the test starts."""
    (package := tmp_path / "site" / "raw-1.dist-info").mkdir(parents=True)
    (package / "METADATA").write_text("Name: raw\nVersion: 1\n")
    (package / "entry_points.txt").write_text("[netrig.kinds]\nraw = raw_kind:RawKind\n")
    monkeypatch.setenv("PYTHONPATH", f"{package.parent}:{HERE}")


def numbers_heard(out, node, sender):
    frames = map(bytes.fromhex, json.loads((out / "nodes" / node / "heard.json").read_text()))
    return {int.from_bytes(frame[4:6]) for frame in frames if frame[3] == sender}


def test_the_seed_decides_which_frames_are_lost(raw_kind, netrig, lab_file, tmp_path):
    lab = lab_file(f"""
        duration: 25s
        nodes: {{a: raw, b: raw}}
        links: [{{link: a -- b, medium: radio, delivery: 50%}}]
        scenario:
          - {{at: 0s, node: a, run: {PROGRAM} 1 2 100}}
          - {{at: 0s, node: b, run: {PROGRAM} 2 2 0}}
    """)

    def heard(name, seed):
        done = netrig("run", lab, "--seed", seed, "--out", tmp_path / name)
        assert done.returncode == 0, done.stderr
        return numbers_heard(tmp_path / name, "b", 1)

    assert heard("first", 7) == heard("again", 7) != heard("other", 8)


def test_loss_is_by_direction_and_by_receiver(raw_kind, netrig, lab_file, tmp_path):
    text = LAB.format(program=PROGRAM)
    done = netrig("run", lab_file(text), "--out", out := tmp_path / "run")
    assert done.returncode == 0, done.stderr
    heard = partial(numbers_heard, out)

    # Five standard deviations of 2,000 draws are at most 112.
    assert len(heard("b", 1)) == pytest.approx(1000, abs=112)
    assert len(heard("c", 1)) == pytest.approx(1000, abs=112)
    assert len(heard("b", 1) & heard("c", 1)) == pytest.approx(500, abs=112)
    assert len(heard("a", 2)) == pytest.approx(1800, abs=112)
    assert len(heard("a", 3)) == pytest.approx(400, abs=112)
    assert not heard("b", 3) | heard("d", 1) | heard("a", 1)

    redrawn = load_lab(lab_file(text.replace("raw,", "host,").replace("raw}", "host}"))).links[2]
    for draw, _ in zip(draws(redrawn, 1), range(3), strict=False):
        # Packet 0 leaves at 2 s. These 300 lie well inside the period.
        first = max(0, round((draw.time - 1) * 100))
        arrived = heard("d", 3) & set(range(first, first + 300))
        assert len(arrived) == pytest.approx(300 * draw.rates[0], abs=44)

    senders = [name for (name,) in tshark(out, "wpan.frame_type == 2", "frame.interface_name")]
    assert {name: senders.count(name) for name in set(senders)} == {
        f"{node}:wpan0": 2000 for node in "abc"
    }
    assert len(tshark(out, "wpan.fcs_ok == 1")) == 6000
