"""The lab key `published`, and the sweep's page."""

from dataclasses import replace

import pytest

from orchestrator.errors import BadInput
from orchestrator.labfile.loader import load_cases, load_lab
from orchestrator.measure.result import Check, Result
from orchestrator.plugins.published import published
from orchestrator.report.files import write_reports
from orchestrator.sweep.files import write_summaries
from orchestrator.sweep.summary import Run, Summary
from tests.browser import MARKUP
from tests.measure.recordings import UNICAST, rerouted

CASES = UNICAST + "cases: {one: {}, two: {}}\npublished:\n  source: A paper\n"


def test_a_case_adds_to_the_shared_figures(lab_file):
    text = "  figures: {v.delivery: 90%, v.jitter: 2ms}\n  cases: {two: {v.delivery: 0.5}}\n"
    assert [published(lab) for lab in load_cases(lab_file(CASES + text))] == [
        ({"v.delivery": 0.9, "v.jitter": 0.002}, "A paper"),
        ({"v.delivery": 0.5, "v.jitter": 0.002}, "A paper"),
    ]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("figures: {v.delivry: 1}", 'did you mean "v.delivery"'),
        ("cases: {two: {w.sent: 1}}", "no such numeric metric"),
        ("cases: {tow: {v.sent: 1}}", 'no case "tow"'),
        ("figures: {v.sent: many}", "published.figures"),
    ],
)
def test_a_slip_is_refused_with_its_line(lab_file, text, words):
    with pytest.raises(BadInput, match=r"yaml:13: published") as error:
        load_cases(lab_file(f"{CASES}  {text}\n"))
    assert words in str(error.value)


def test_the_grid_lists_the_drafts_table():
    figures, source = published(load_lab("rpl/ca-grid", "ca-strict"))
    assert list(figures.values()) == [0.9732, 9.86, 18.23] and "nsa-extension-13" in source


def test_they_reach_the_result_and_not_the_verdict(tmp_path):
    result = rerouted(
        tmp_path, "published: {source: A paper, figures: {v.delivery: 12%}}"
    ).measure()
    write_reports(result, tmp_path)
    assert result.passed and Result.load(tmp_path).published == {"v.delivery": 0.12}
    assert "<td>90%</td><td>12%</td>" in (tmp_path / "report.html").read_text()


@pytest.mark.lab
def test_the_sweeps_page(browser, tmp_path):
    base = Result("lab", passed=True, description=MARKUP, published_in=MARKUP)
    runs = [Run("lab", "late", status="not run", reason=MARKUP)]
    for case, figures, seed, value in [
        ("one", {"v.delivery": 0.7}, 1, 0.8),
        ("one", {"v.delivery": 0.7}, 2, 0.9),
        ("two", {}, 1, 1.0),
    ]:
        metrics = {"v.delivery": value, "v.sent": 5, "v.jitter": None, "a.parent": MARKUP}
        metrics["b.parent"] = "a"
        result = replace(base, metrics=metrics, published=figures)
        result.checks = [Check(name, passed=True) for name in ("v.jitter", "a.parent")]
        if seed == 2:
            result.passed, result.checks = False, [Check("v.sent", equals=6, value=5)]
        runs.append(run := Run("lab", case, {"x": MARKUP}, seed, folder=f"runs/{case} #{seed}"))
        run.take(result)
        (tmp_path / run.folder).mkdir(parents=True)
        write_reports(result, tmp_path / run.folder)
    write_summaries(Summary(runs, folder=str(tmp_path)))

    browser.open(tmp_path / "report.html")
    assert browser.each(".plot caption") == ["v.delivery", "v.sent", "v.jitter", "a.parent"]
    first = ".plot:first-child"
    assert browser.each(f"{first} td:nth-child(4)") == ["", "70%", ""]
    middle = "(box => box.x + box.width / 2)(e.getBoundingClientRect())"
    (theirs,), (one, two) = (browser.each(f"{first} .{k}", middle) for k in ("published", "mean"))
    assert (one - theirs) / (two - theirs) == pytest.approx((0.85 - 0.7) / (1 - 0.7), abs=0.01)
    assert "Seed 2: v.sent: expected 6, got 5" in browser.text(".runs")
    assert browser.text("body").count(MARKUP) >= 5
    browser.assert_clean()
    browser.one(".runs a.failed").click()
    assert browser.text("h1") == "FAILED lab"
