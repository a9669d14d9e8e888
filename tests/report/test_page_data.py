"""What the page is told about runs whose course is known."""

import json
import shutil
from pathlib import Path

import pytest

from orchestrator import api
from orchestrator.measure.judge import judge, measure, open_recording
from orchestrator.recording.capture_reader import CaptureReader
from orchestrator.report import frame_counts as frame_counts_module
from orchestrator.report.files import write_reports
from orchestrator.report.frame_counts import FrameCounts
from orchestrator.report.page_data import page_data
from tests.measure.recordings import DIAMOND, MULTICAST, UNICAST, ZERO, Run, rerouted

STORED = Path(__file__).parents[1] / "measure/stored"


def page_data_of(run):
    counts = FrameCounts(open_recording(run.save()))
    return page_data(judge(counts.recording, counts), counts)


def pointed(page, metric):
    diagnosis, diagram = page.diagnoses[metric], page.diagram
    places = [diagram.boxes[n].name for n in diagnosis.boxes] + [
        diagram.edges[n].name for n in diagnosis.edges
    ]
    return round(diagnosis.start, 1), round(diagnosis.end, 1), places


@pytest.mark.parametrize(
    ("metric", "wanted", "place"),
    [
        ("v.delivery", 1, (2, 3, ["d", "a -- b"])),
        ("v.convergence.cut", 0, (2, 3, ["d", "a -- b"])),
        ("v.convergence.mend", 1, (6, 6, [])),
        ("v.duplicates", 0, (7, 7, ["d"])),
        ("v.frames.c.d", 0, (3, 5.9, ["c", "d", "c -- d"])),
        ("v.frames.d.c", 5, (0, 11, ["d", "c", "c -- d"])),
        ("v.transmissions", 2, (3, 5.9, ["a", "a -- c"])),
        ("v.sent", 5, (0, 10, ["a"])),
        ("routes.convergence.mend", 0, (6.2, 6.2, ["a"])),
        ("control.bytes", 0, (2, 2, ["b"])),
    ],
)
def test_a_failure_points_at_its_time_and_place(tmp_path, metric, wanted, place):
    page = page_data_of(rerouted(tmp_path, f"expect: {{{metric}: {wanted}}}"))
    assert pointed(page, metric) == place and not page.notes


def test_an_outage_names_the_last_hop_and_the_fault(tmp_path):
    diagnosis = page_data_of(rerouted(tmp_path, "expect: {v.delivery: 1}")).diagnoses["v.delivery"]
    assert diagnosis.text == (
        "From 2.00 s to 3.01 s, nothing reached d. "
        "10 of 10 lost were last sent from a to b. Down: a -- b."
    )


def test_the_worst_receiver_the_slowest_packet_and_a_command(tmp_path):
    expect = "expect: {v.delivery: 1, v.latency.p99: 0, up: {node: a, run: 'true'}}"
    run = Run(tmp_path, MULTICAST + expect).stream(b=range(80, 100), d=[5, 40])
    run.receive(40, latency=0.5)
    run.command("up", "", status=1)
    page = page_data_of(run)
    assert pointed(page, "v.delivery") == (8, 11, ["b"])
    assert pointed(page, "v.latency.p99") == (4, 4, ["d"])
    assert pointed(page, "up") == (10, 10, ["a"])


def test_loss_that_is_too_brief_for_an_outage(tmp_path):
    lab = UNICAST.replace("count: 100", "count: 100, outage: 2s") + "expect: {v.delivery: 1}"
    page = page_data_of(Run(tmp_path, lab).stream(d=[10, 50]))
    assert pointed(page, "v.delivery") == (1, 5, ["d", "a"])


def test_the_series_add_up_to_the_metrics(tmp_path):
    data = page_data_of(rerouted(tmp_path)).data
    (series,) = data["series"]
    lost = [step * data["step"] for step, ratio in enumerate(series["delivery"]) if ratio == 0]
    assert lost == pytest.approx([n / 10 for n in range(20, 30)], abs=data["step"] * 1.01)
    assert sum(filter(None, series["duplicates"])) == 1
    assert set(series["latency"]) == {None, 0.01}
    assert sum(sum(track["counts"]) for track in data["tracks"]) == 190
    assert sum(data["control"]) == 902


def test_faults_follow_the_events_that_happened(tmp_path):
    scenario = """scenario:
      - {at: 1s, fail: a -> b}
      - {at: 2s, partition: [d]}
      - {at: 3s, heal: true}
      - {at: 4s, kill: c}
      - {at: 5s, restart: c}
      - {at: 6s, repair: a -- b}
    """
    run = Run(tmp_path, DIAMOND + scenario)
    for event in run.lab.events[:-1]:
        run.event(event.name, event.at)
    parted = [(2, 2, "partitioned"), (2, 3, "partitioned"), (3, 2, ""), (3, 3, "")]
    assert page_data_of(run).data["faults"] == {
        "edges": [(1, 0, "failed one way"), *parted],
        "boxes": [(4, 2, "stopped"), (5, 2, "")],
    }


def test_a_report_reads_the_capture_once(tmp_path, monkeypatch):
    passes, read = [], CaptureReader.__iter__
    monkeypatch.setattr(CaptureReader, "__iter__", lambda self: passes.append(1) or read(self))
    api.report(rerouted(tmp_path).save())
    assert len(passes) == 1


@pytest.mark.parametrize("stored", sorted(STORED.iterdir()), ids=lambda folder: folder.name)
def test_an_old_folder_gets_the_same_page_either_way(stored, tmp_path):
    folder = shutil.copytree(stored, tmp_path / "run")
    api.report(folder)
    write_reports(measure(folder), tmp_path)
    page = (folder / "report.html").read_text()
    assert page == (tmp_path / "report.html").read_text() and '"crossings": [[' in page


@pytest.mark.parametrize(
    "line", ["{broken", json.dumps({"time": ZERO, "node": "a", "name": "rpl", "value": 5})]
)
def test_a_damaged_sample_costs_its_drawing_alone(tmp_path, line):
    run = rerouted(tmp_path)
    run.lines["states.jsonl"] = [line]
    page = page_data_of(run)
    assert page.notes[0].startswith("Protocol state is not drawn") and page.data["series"]


def test_what_is_left_out_is_said(tmp_path, monkeypatch):
    run = rerouted(tmp_path, "expect: {v.frames.c.d: 0}")
    monkeypatch.setattr(frame_counts_module, "MAX_TRACKS", 1)
    page = page_data_of(run)
    assert "hops that flows took" in page.notes[0]
    assert "never" not in page.diagnoses["v.frames.c.d"].text
    run.info.gaps["capture"] = "frames were dropped"
    assert "capture is not whole" in page_data_of(run).notes[0]


@pytest.mark.parametrize("zero", [None, ZERO])
def test_a_run_that_broke_off_has_a_page(tmp_path, zero):
    run = Run(tmp_path, UNICAST + "expect: {v.delivery: 1, v.jitter: 0, control.bytes: 0}")
    run.info.status, run.info.zero, run.info.ended = "running", zero, 0.0
    api.report(run.save())
    page = (run.folder / "report.html").read_text()
    assert "INCOMPLETE" in page and 'class="box host"' in page and "not shown" not in page
