"""The real Renode, with a small firmware of our own that floods numbered packets."""

import subprocess
from pathlib import Path

import pytest

from tests.support import listeners, processes_in, tshark

FIRMWARE = Path(__file__).with_name("firmware")
COMPILE = [
    *("arm-none-eabi-gcc", "-mcpu=cortex-m3", "-mthumb", "-O1", "-Wall", "-Wextra", "-Werror"),
    *("-ffreestanding", "-nostdlib", "-Wl,-Ttext=0x200000,-Tbss=0x20000000,--entry=boot"),
]
DIAMOND = "links: [{link: sink -- left -- source -- right -- sink, medium: radio}]\n"


@pytest.fixture
def flood(renode, tmp_path):
    """The lab's text, less links and scenario."""
    subprocess.run([*COMPILE, FIRMWARE / "flood.c", "-o", tmp_path / "flood.elf"], check=True)
    return (FIRMWARE / "flood.yaml").read_text()


def serial_times(result, node, text):
    lines = Path(result.folder, "nodes", node, "serial.log").read_text().splitlines()
    return [float(line.split()[0]) for line in lines if text in line]


def test_cuts_and_restarts(flood, run_lab, tmp_path):
    scenario = """
scenario:
  - {at: 2s, fail: left -- sink, name: cut}
  - {at: 4s, kill: right, name: death}
  - {at: 6s, restart: right, name: back}
  - {at: 8s, repair: left -- sink}
"""
    open_ports = []
    result = run_lab(
        flood + DIAMOND + scenario, on_news=lambda _: open_ports.extend(listeners(tmp_path))
    )
    metrics = result.metrics
    # Two copies of each packet for 4 s, one for 4 s, and none for 2 s.
    assert (metrics["data.sent"], metrics["data.duplicates"]) == (100, 40)
    assert metrics["data.delivery"] == 0.8
    assert metrics["data.convergence.cut"] == 0
    assert metrics["data.convergence.death"] is None
    assert 0 < metrics["data.convergence.back"] < 0.1
    assert metrics["data.transmissions"] == 2.8
    assert serial_times(result, "right", "Starting") == pytest.approx([0, 6.55], abs=0.02)

    checked = ["-o", "udp.check_checksum:TRUE"]
    sound = tshark(result.folder, "wpan.fcs_ok == 1 && udp.checksum.status == 1", options=checked)
    assert sound == tshark(result.folder, "frame") and len(sound) >= 280
    assert not open_ports and not processes_in(tmp_path)


def test_each_direction_loses_its_share_by_the_seed(flood, run_lab):
    links = """
links:
  - {link: source -- left, medium: radio, delivery: 50%, reverse: 0%}
  - {link: source -- right, medium: radio, delivery: 0%, reverse: 100%}
  - {link: left -- sink -- right, medium: radio}
"""
    results = [run_lab(flood + links, seed=seed) for seed in (1, 1, 2)]
    first, again, other = (Path(r.folder, "capture.pcapng").read_bytes() for r in results)
    assert first == again != other
    for result in results:
        assert 0.35 < result.metrics["data.delivery"] < 0.65
        senders = {name for (name,) in tshark(result.folder, "udp", "frame.interface_name")}
        assert senders == {"source:wpan0", "left:wpan0"}


def test_a_script_that_fails_shows_why_and_spares_other_folders(
    flood, netrig, lab_file, tmp_path, monkeypatch
):
    # Renode takes such a name for one of its own stale temporary folders.
    (kept := tmp_path / "renode-notes").mkdir()
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    lab = lab_file(flood.replace('"vectors"', '"no_such_symbol"') + DIAMOND)
    done = netrig("run", lab, "--out", tmp_path / "a run, é")
    assert done.returncode == 3 and "no_such_symbol" in done.stderr
    assert list(tmp_path.glob("renode-*")) == [kept]
