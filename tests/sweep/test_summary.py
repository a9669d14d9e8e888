"""The figures and files of a summary."""

import codecs
import csv
import io
import json
import random

import pytest

from orchestrator.errors import BadInput
from orchestrator.sweep.files import csv_text, write_summaries
from orchestrator.sweep.spread import estimate, t_bound
from orchestrator.sweep.summary import Summary
from orchestrator.sweep.table import describe, sweep_text
from tests.sweep.labs import made_up


@pytest.mark.parametrize(
    ("tail", "freedom", "tabled"),
    [
        (0.025, 1, 12.706),
        (0.025, 2, 4.303),
        (0.025, 9, 2.262),
        (0.001, 4, 7.173),
        (0.05, 100, 1.66),
    ],
)
def test_students_t_agrees_with_the_tables(tail, freedom, tabled):
    assert t_bound(tail, freedom) == pytest.approx(tabled, abs=0.0006)


def test_the_interval_holds_the_true_mean_95_times_in_100():
    chance = random.Random(1)
    found = [estimate([chance.gauss(10, 2) for _ in range(4)]) for _ in range(2000)]
    assert 0.935 < sum(each.low < 10 < each.high for each in found) / len(found) < 0.965


def test_a_mean_leaves_out_nulls_and_says_so():
    metrics = {"f.convergence.e": [1, None, 3], "n.parent": ["a", "b", "a"], "x": [None] * 3}
    (group,) = made_up(metrics).groups()
    assert describe(group, "f.convergence.e") == "2 s ± 13 s (2 of 3)"
    assert describe(group, "n.parent") == "a (2), b (1)"
    assert describe(group, "x") == "no value"


def test_many_variants_wrap_to_the_width():
    runs = [made_up({"m": [n, n + 1]}, values={"size": str(n)}).runs for n in range(30)]
    text = sweep_text(Summary([run for pair in runs for run in pair]), 80)
    assert max(map(len, text.splitlines())) <= 80
    assert all(f"size={n}" in text.split() for n in range(30))


def test_text_stays_text_in_a_spreadsheet():
    texts = ["=1+1", "+1", "-x", "@SUM(A1)", " =1", "a;=1", "\t=1", 'a,"b"\nc', "plain"]
    summary = made_up({"=name": texts, "number": [-1.5] * len(texts)}, params={"p": "=2"})
    rows = list(csv.DictReader(io.StringIO(csv_text(summary))))
    assert [row["'=name"] for row in rows[:6]] == [
        *("'=1+1", "'+1", "'-x", "'@SUM(A1)", "' =1", "a;'=1")
    ]
    assert rows[6]["'=name"].startswith("'") and [r["'=name"] for r in rows[7:]] == texts[7:]
    assert (rows[0]["number"], rows[0]["params.p"]) == ("-1.5", "'=2")


@pytest.fixture
def saved(tmp_path):
    summary = made_up({"m": [1.5, None]}, values={"size": "é"})
    summary.folder = str(tmp_path)
    write_summaries(summary)
    return summary


def test_a_summary_reads_back_however_it_was_saved(saved, tmp_path):
    path = tmp_path / "summary.json"
    text = json.dumps(json.loads(path.read_text()), ensure_ascii=False, indent=1)
    for raw in (codecs.BOM_UTF8 + text.encode(), text.replace("\n", "\r\n").encode("utf-16")):
        path.write_bytes(raw)
        assert Summary.load(tmp_path) == Summary.load(path) == saved


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format": 1,\n "w', '"format": 2,\n "w', "needs a newer netrig"),
        ('"written"', "written", "summary.json:3: damaged"),
        ('"runs": [', '"walks": [', "not the summary of a sweep"),
        ('"m": 1.5', '"m": [1.5]', "wrong type"),
        ('"m": 1.5', '"m": NaN', "wrong type"),
    ],
)
def test_a_damaged_summary_is_bad_input(saved, tmp_path, old, new, message):
    path = tmp_path / "summary.json"
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(BadInput, match=message):
        Summary.load(tmp_path)
