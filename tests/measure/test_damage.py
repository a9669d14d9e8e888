"""A damaged run folder gives a message that names the file."""

import json
import random
from contextlib import suppress

import pytest

from orchestrator.errors import BadInput, NetrigError
from orchestrator.measure.judge import measure
from orchestrator.report.junit import junit_xml
from orchestrator.report.page import html_page
from tests.measure import packets
from tests.measure.recordings import rerouted

EXPECT = """
expect:
  v.delivery: {min: 80%}
  state: {node: a, run: cat state, matches: up}
"""
LOGS = ["sent.csv", "received.csv", "events.jsonl", "routes.jsonl", "commands.jsonl"]
TEXTS = ["lab.json", "run.json", *LOGS]


@pytest.fixture
def folder(tmp_path):
    run = rerouted(tmp_path, EXPECT)
    run.command("state", "up")
    return run.save()


def refusal(folder):
    with pytest.raises(BadInput) as caught:
        measure(folder)
    return str(caught.value).replace(f"{folder}/", "")


def test_a_folder_of_something_else(tmp_path):
    assert refusal(tmp_path).endswith("is no run folder: lab.json: No such file or directory")


@pytest.mark.parametrize("name", ["lab.json", "run.json"])
@pytest.mark.parametrize("text", [b"", b"{", b"[]", b"7", b"\xff\xff\xff", b"[" * 9000], ids=len)
def test_a_document_that_is_none(folder, name, text):
    (folder / name).write_bytes(text)
    assert refusal(folder).startswith((f"{name}:1: damaged", f"{name} is damaged"))


@pytest.mark.parametrize("name", ["lab.json", "run.json"])
def test_a_later_format(folder, name):
    (folder / name).write_text('{"format": 2}')
    assert refusal(folder) == f"{name} has format 2; it needs a newer netrig"


@pytest.mark.parametrize("name", LOGS)
@pytest.mark.parametrize("line", [b"{", b"[1]", b"{}", b"\xff\xfa", b"0,1", b"\0\0\0"])
def test_a_damaged_line_is_named(folder, name, line):
    first, rest = (folder / name).read_bytes().split(b"\n", 1)
    (folder / name).write_bytes(first + b"\n\n" + line + b"\n" + rest)
    assert refusal(folder).startswith(f"{name}:3: damaged: ")


@pytest.mark.parametrize("row", ["1,0,5,d", "0,100,5,d", "0,-1,5,d", "0,0,nan,d", "0,0,5,b"])
def test_a_row_of_no_packet_of_this_lab(folder, row):
    (folder / "received.csv").write_text(f"{row}\n")
    assert refusal(folder).startswith("received.csv:1: damaged: not the flow,number,time,node")


def test_a_packet_that_arrived_and_was_never_sent(folder):
    (folder / "sent.csv").write_text("0,0,1000\n")
    assert refusal(folder) == "received.csv:2: damaged: this packet is not in sent.csv"


@pytest.mark.parametrize("name", LOGS)
def test_a_complete_run_has_no_half_lines(folder, name):
    (folder / name).write_bytes((folder / name).read_bytes()[:9])
    assert refusal(folder) == f"{name}:1: damaged: the line has no end"


@pytest.mark.parametrize("name", [*TEXTS, "capture.pcapng"])
def test_a_file_that_cannot_be_read(folder, name):
    (folder / name).unlink()
    (folder / name).mkdir()
    assert refusal(folder).endswith(f"{name}: Is a directory")


def test_the_capture_of_another_lab(folder):
    blocks = packets.section() + packets.interface("r9:eth1") + packets.packet(0, 0, bytes(60))
    (folder / "capture.pcapng").write_bytes(blocks)
    assert "'r9:eth1', which is on no node of this lab" in refusal(folder)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_files_saved_again_on_windows_give_the_same_result(folder, encoding):
    before = measure(folder)
    for name in TEXTS:
        text = (folder / name).read_text() + "\n"
        (folder / name).write_text(text, encoding=encoding, newline="\r\n")
    assert measure(folder) == before


def test_a_log_needs_no_last_line_end_and_takes_no_code_page(folder):
    before, path = measure(folder), folder / "events.jsonl"
    path.write_text(text := path.read_text().rstrip())
    assert measure(folder) == before
    path.write_text(text.replace("do mend", "réparer"), encoding="cp1252")
    assert refusal(folder) == "events.jsonl:2: damaged: not Unicode text"


def reported_or_refused(folder):
    with suppress(NetrigError):
        result = measure(folder)
        json.dumps(result.to_json(), allow_nan=False)
        return bool(junit_xml(result) and html_page(result))
    return False


def places(value):
    keys = (
        value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ()
    )
    for key in keys:
        yield value, key
        yield from places(value[key])


@pytest.mark.parametrize("name", ["lab.json", "run.json"])
@pytest.mark.slow
def test_no_wrong_value_gives_a_traceback(folder, name):
    chance, outcomes = random.Random(1), set()
    document = json.loads((folder / name).read_text())
    wrong = [None, "(x", "", -1, 0, 10**400, 1e299, float("nan"), [], [None], {}, {"x": []}]
    for holder, key in list(places(document)):
        right = holder[key]
        for holder[key] in chance.sample(wrong, 3):
            (folder / name).write_text(json.dumps(document))
            outcomes.add(reported_or_refused(folder))
        holder[key] = right
    assert outcomes == {True, False}


@pytest.mark.parametrize("name", [*TEXTS, "capture.pcapng"])
@pytest.mark.slow
def test_no_flipped_byte_gives_a_traceback(folder, name):
    chance, outcomes = random.Random(1), set()
    whole = (folder / name).read_bytes()
    for _ in range(60):
        damaged = bytearray(whole)
        damaged[chance.randrange(len(whole))] ^= 1 << chance.randrange(8)
        (folder / name).write_bytes(damaged)
        outcomes.add(reported_or_refused(folder))
    assert outcomes == {True, False}
