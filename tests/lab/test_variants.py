"""Files as people save them, and values as people type them."""

import codecs

import pytest

from orchestrator.errors import InvalidFile
from orchestrator.lab import units
from orchestrator.labfile.loader import load_lab
from tests.lab.reader import PAIR, load, refusal

CLEAN = """\
name: clean
description: Zürich to Besançon
nodes:
  a: host
  b:
    files:
      note: |
        café
        crème
links:
  - {link: a -- b, delay: 100ms}  # slow
"""

SAVED = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16-be": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-16-no-bom": CLEAN.encode("utf-16-le"),
    "utf-16-crlf": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "latin-1": CLEAN.encode("latin-1"),
    "crlf": CLEAN.replace("\n", "\r\n").encode(),
    "cr": CLEAN.replace("\n", "\r").encode(),
    "no-last-newline": CLEAN.rstrip().encode(),
    "trailing-tabs": CLEAN.replace("\n", "\t\n").encode(),
    "no-break-spaces": CLEAN.replace(" ", "\xa0").encode(),
    "en-dash": CLEAN.replace("--", "\u2013").encode(),
    "document-marks": f"---\n{CLEAN}...\n".encode(),
}


@pytest.mark.parametrize("variant", SAVED)
def test_a_saved_file_reads_like_the_clean_one(tmp_path, variant):
    path = tmp_path / "mes réseaux" / "lab à moi.yaml"
    path.parent.mkdir()
    path.write_bytes(SAVED[variant])
    lab, clean = load_lab(path), load(CLEAN)
    lab.links[0].settings["link"] = "a -- b"  # kept as typed
    assert lab == clean
    assert lab.nodes["b"].settings["files"] == {"note": "café\ncrème\n"}


@pytest.mark.parametrize(
    ("raw", "message"),
    [
        (CLEAN.replace("  a:", "\ta:").encode(), ":4: this line has a tab"),
        (CLEAN.replace("a: host", "a:\thost").encode(), ":4: this line has a tab"),
        (f"```yaml\n{CLEAN}```\n".encode(), ":1: this line is a Markdown fence"),
        (f"{CLEAN}---\n{CLEAN}".encode(), ":13: a second YAML document"),
        (CLEAN.replace("host", "ho\x07st").encode(), ":4: a control character"),
        (CLEAN.replace("host", "!!python/name:id").encode(), ":4: YAML tags are not supported"),
        (CLEAN.replace("  b:", "  a:").encode("utf-16"), ":5: nodes.a: duplicate key.* line 4"),
        (CLEAN.encode("utf-16")[:-1], ":11: the UTF-16 text is damaged or cut short"),
        (CLEAN.encode().replace(b"\xc3\xa8", b"\xc3"), ":9: byte 0xC3 is damaged"),
        (CLEAN.encode().replace(b"slow", b"lent\xe9"), ":11: byte 0xE9 is damaged, or not UTF-8"),
        (codecs.BOM_UTF8 + CLEAN.encode("latin-1"), ":2: byte 0xFC is damaged"),
        (f"{PAIR}# 東京、大阪\n".encode("shift_jis"), ":3: byte 0x81 is neither UTF-8 nor"),
        (b"\x89PNG\r\n\x1a\n\0\0", "not a text file"),
        (b"", 'at least the key "nodes"'),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_cannot_be_read_names_the_cause(tmp_path, raw, message):
    (tmp_path / "lab.yaml").write_bytes(raw)
    with pytest.raises(InvalidFile, match=message):
        load_lab(tmp_path / "lab.yaml")


@pytest.mark.parametrize("text", ["«\xa0café\xa0»", "»Gruß«", "ÄÖÜäöüß", "AÇÃO", "“5 €”"])
def test_western_text_is_not_taken_for_damaged_utf_8(tmp_path, text):
    (tmp_path / "note").write_text(text, "cp1252")
    assert load("nodes: {a: {files: {n: {from: note}}}}", tmp_path).attachments == {"note": text}


@pytest.mark.parametrize(
    ("encoding", "word", "read"),
    [("latin-1", "Zürich", "Zürich"), ("cp1250", "Plzeň", "Plzeò"), ("cp1251", "Омск", "Îìñê")],
)
def test_a_code_page_is_never_guessed_in_silence(netrig, tmp_path, encoding, word, read):
    path, text = tmp_path / "lab.yaml", f"{PAIR}description: to {word} and back\n"
    path.write_text(text, "utf-8")
    clean = netrig("check", "lab.yaml")
    path.write_text(text, encoding, newline="\r\n")
    done = netrig("check", "lab.yaml")
    assert (done.returncode, done.stdout, clean.stderr) == (0, clean.stdout, "")
    (notice,) = done.stderr.splitlines()
    assert notice.startswith("notice: lab.yaml:3: this is not UTF-8") and f"'{read}'" in notice


@pytest.mark.parametrize("style", ["  - {{link: a -- b, {}}}", "  - link: a -- b\n    {}"])
@pytest.mark.parametrize(
    ("key", "typed", "value"),
    [
        ("delay", "100 ms", 0.1),
        ("delay", "5 s", 5),
        ("delay", "1,5s", 1.5),
        ("delay", "250µs", 0.00025),
        ("delay", "2 MIN", 120),
        ("delay", "0.25", 0.25),
        ("loss", "0,5%", 0.005),
        ("loss", "0,5 %", 0.005),
        ("loss", "0,5", 0.5),
        ("loss", "1e-3", 0.001),
        ("rate", "10 Mbit/s", 1e7),
        ("rate", "1.5Gbps", 1.5e9),
    ],
)
def test_quantities_as_typed(style, key, typed, value):
    lab = load("nodes: {a: , b: }\nlinks:\n" + style.format(f"{key}: {typed}"))
    assert getattr(lab.links[0].impairment, key) == value


@pytest.mark.parametrize(
    ("parse", "typed", "message"),
    [
        (units.seconds, "1,500ms", "thousands or decimals"),
        (units.packets_per_second, "1,000/s", "thousands or decimals"),
        (units.bits_per_second, "10MBps", "not a bit rate"),
        (units.seconds, "-1s", "not between"),
        (units.seconds, True, "not a time"),
        (units.seconds, "nan", "not a time"),
        (units.bound, "1e999", "too large"),
        (units.packets_per_second, "1/0s", "not a packet rate"),
    ],
)
def test_a_doubtful_quantity_is_refused(parse, typed, message):
    with pytest.raises(ValueError, match=message):
        parse(typed)


@pytest.mark.parametrize("name", ["no", "on", "true", "010", "10", "0x10", "1e3", "1_000"])
def test_a_node_keeps_a_name_that_yaml_could_misread(name):
    lab = load(
        f"nodes: {{{name}: host, b: host}}\n"
        f"links: [{name} -- b, {{lan: [{name}, b]}}]\n"
        f"flows: {{f: {{from: b, to: {name}}}}}\n"
        f"scenario: [{{at: 1s, kill: {name}}}]\n"
        f"expect: {{f.frames.b.{name}: 0}}"
    )
    assert list(lab.nodes) == [name, "b"]
    assert [link.ends[0].node for link in lab.links] == [name, name]
    assert lab.flows[0].receivers == lab.events[0].steps[0].call.args["nodes"] == [name]


def test_a_range_keeps_its_leading_zeros():
    assert list(load("nodes: {008..010: host}").nodes) == ["008", "009", "010"]


def test_a_merged_key_may_be_given_again():
    lab = load(
        "nodes: {a: , b: }\nlinks: [&w {link: a -- b, cost: 5, mtu: 900}, {<<: *w, cost: 6}]"
    )
    assert [(link.cost, link.mtu) for link in lab.links] == [(5, 900), (6, 900)]


def test_a_second_section_does_not_silently_replace_the_first():
    assert refusal(PAIR + "links: []") == "lab.yaml:3: links: duplicate key, first given on line 2"


def test_a_file_beside_the_lab_is_decoded_and_kept(tmp_path):
    (tmp_path / "mon café.txt").write_bytes("crème\r\n".encode("utf-16"))
    text = "nodes: {a: {files: {note: {from: mon café.txt}}}}"
    assert load(text, tmp_path).attachments == {"mon café.txt": "crème\n"}
    assert "No such file" in refusal(text, folder=tmp_path / "elsewhere")
