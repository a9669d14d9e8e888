import io
import json
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest

from orchestrator.errors import BadInput, CannotRun
from orchestrator.measure.result import Check, LoggedEvent, Result
from orchestrator.report import wording
from orchestrator.report.files import write_reports
from orchestrator.report.junit import junit_xml
from orchestrator.report.page import html_page
from orchestrator.report.terminal import print_result
from tests.measure.recordings import rerouted

MARKUP = """<b id="x">bold</b> &amp; ]]> '{{ 7 * 7 }}' é"""


@pytest.fixture
def result(tmp_path):
    expect = "expect: {v.delivery: {min: 80%}, v.convergence.cut: {max: 500ms}}"
    return rerouted(tmp_path, expect).measure()


def saying(text):
    """A result with this text wherever a user's can stand."""
    return Result(
        text,
        text,
        params={text: text},
        status="failed",
        reason=text,
        metrics={text: text, "gone": None},
        missing={"gone": text},
        checks=[Check(text, reason=text, command=text, output=text), Check("name", equals=text)],
        events=[LoggedEvent(1, text, text)],
        description=text,
        versions={text: text},
    )


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, attributes))

    def handle_data(self, data):
        self.text += data


class Terminal(io.StringIO):
    def isatty(self):
        return True


def printed(result, kind=io.StringIO):
    print_result(result, file := kind())
    return file.getvalue()


def test_the_saved_result_loads_as_it_was(result, tmp_path):
    (folder := tmp_path / "out").mkdir()
    write_reports(result, folder)
    assert {path.name for path in folder.iterdir()} == {"result.json", "junit.xml", "report.html"}
    assert Result.load(folder) == result


def test_a_folder_that_cannot_be_written(result, tmp_path):
    with pytest.raises(CannotRun, match=r"cannot write .*absent"):
        write_reports(result, tmp_path / "absent")


@pytest.mark.parametrize("change", [{"format": 2}, {"passed": "no"}, {"checks": [{}]}])
def test_a_damaged_result_is_refused(result, tmp_path, change):
    (tmp_path / "result.json").write_text(json.dumps(result.to_json() | change))
    with pytest.raises(BadInput, match=r"result\.json (is damaged|has format 2)"):
        Result.load(tmp_path)


def totals(element):
    return [int(element.get(key)) for key in ("tests", "failures", "errors")]


def test_junit_has_a_case_for_each_check(result):
    root = ElementTree.fromstring(junit_xml(result))
    held, failed = root.iter("testcase")
    assert (held.get("name"), list(held)) == ("v.delivery", [])
    assert failed.find("failure").get("message") == "expected at most 500 ms, got 1.01 s"
    assert totals(root) == totals(root[0]) == [2, 1, 0]


def test_junit_shows_an_incomplete_run_as_an_error():
    stopped = Result("b", status="failed", reason="r1: ospfd died\nits last line")
    root = ElementTree.fromstring(junit_xml(Result("a", passed=True), stopped))
    assert [totals(element) for element in (root, *root)] == [[2, 0, 1], [1, 0, 0], [1, 0, 1]]
    error = root.find(".//error")
    assert (error.get("message"), error.text) == ("r1: ospfd died", stopped.reason)


def test_junit_keeps_markup_as_text():
    root, plain = (ElementTree.fromstring(junit_xml(saying(text))) for text in (MARKUP, "WORD"))
    for found, model in zip(root.iter(), plain.iter(), strict=True):
        assert (found.tag, found.text) == (
            model.tag,
            model.text and model.text.replace("WORD", MARKUP),
        )
        assert found.attrib == {k: v.replace("WORD", MARKUP) for k, v in model.attrib.items()}
    assert root.find(".//failure").text == MARKUP


def test_the_page_keeps_markup_as_text():
    page, plain = Page(html_page(saying(MARKUP))), Page(html_page(saying("WORD")))
    assert page.tags == plain.tags
    assert page.text == plain.text.replace("WORD", MARKUP) != plain.text


def test_the_page_shows_everything_and_loads_nothing(result):
    page = Page(html_page(result))
    for text in ("FAILED test", "at most 500 ms", "1.01 s", "do mend", *result.metrics):
        assert text in page.text
    assert not {name for _, pairs in page.tags for name, _ in pairs} & {"src", "href"}


def test_control_characters_become_escapes_in_every_report(tmp_path):
    result, shown = saying("\x1b[2J\0\udcff"), r"\x1b[2J\x00\udcff"
    write_reports(result, tmp_path)
    assert ElementTree.parse(tmp_path / "junit.xml").find(".//failure").text == shown
    for text in (printed(result), (tmp_path / "report.html").read_text()):
        assert shown in text and "\x1b" not in text
    assert Result.load(tmp_path) == result


def test_the_terminal_ends_with_checks_and_verdict(result):
    result.wall_seconds = 2
    assert printed(result).splitlines()[-6:] == [
        "Expectations",
        "  ok    v.delivery         90%     expected at least 80%",
        "  FAIL  v.convergence.cut  1.01 s  expected at most 500 ms",
        "",
        "FAILED test: 1 of 2 expectations held",
        "13.0 s of lab time in 2.0 s; host kernel, netns, real clock, seed 1",
    ]


def test_colour_is_for_terminals_that_want_it(result, monkeypatch):
    monkeypatch.delenv("NO_COLOR", raising=False)
    monkeypatch.setenv("TERM", "xterm")
    assert "\x1b[1;31mFAILED" in printed(result, Terminal)
    assert "\x1b" not in printed(result)
    monkeypatch.setenv("NO_COLOR", "1")
    assert printed(result, Terminal) == printed(result)


def test_an_ascii_log_takes_any_name():
    print_result(Result("é", passed=True), file := io.TextIOWrapper(io.BytesIO(), "ascii"))
    assert file.buffer.getvalue().startswith(rb"PASSED \xe9: no expectations")


def test_among_many_checks_only_failures_are_printed():
    checks = [Check(f"m{n}", equals=1, value=int(n != 777), passed=n != 777) for n in range(1000)]
    lines = printed(Result("big", checks=checks)).splitlines()
    assert lines[1:4] == [
        "  FAIL  m777  0  expected 1",
        "",
        "FAILED big: 999 of 1000 expectations held",
    ]


def test_rounding_never_hides_a_loss_or_a_near_miss():
    assert wording.quantity("v.delivery", 0.999999) == "99.9999%"
    check = Check("v.convergence.cut", max=4, value=4.00001)
    assert wording.complaint(check) == "expected at most 4 s, got 4.00001 s"
