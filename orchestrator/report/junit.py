"""A result as JUnit XML: a test case for each check."""

from collections.abc import Container
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from orchestrator.measure.result import Result
from orchestrator.report import wording


def _add(parent: Element, tag: str, text: str | None = None, /, **attributes: object) -> Element:
    clean = {key: wording.printable(str(value)) for key, value in attributes.items()}
    element = ElementTree.SubElement(parent, tag, clean)
    element.text = text and wording.printable(text)
    return element


def junit_xml(*results: Result, skipped: Container[str] = ()) -> str:
    """A test suite for each result. One whose status is in `skipped` is no error."""
    root = Element("testsuites")
    for result in results:
        _add_suite(root, result, result.status in skipped)
    for key in ("tests", "failures", "errors"):
        root.set(key, str(sum(int(suite.attrib[key]) for suite in root)))
    ElementTree.indent(root)
    body = ElementTree.tostring(root, encoding="unicode")
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{body}\n'


def _add_suite(root: Element, result: Result, skipped: bool) -> None:
    name = f"{result.lab}.{result.case}" if result.case else result.lab
    incomplete = result.status != "complete"
    # The run itself is a case when no check would show its outcome.
    run_is_case = incomplete or not result.checks
    suite = _add(
        root,
        "testsuite",
        name=name,
        tests=len(result.checks) + run_is_case,
        failures=len(result.failures),
        errors=int(incomplete and not skipped),
        skipped=int(skipped),
        time=f"{result.wall_seconds:.3f}",
    )
    properties = _add(suite, "properties")
    for key in ("seed", "kernel", "runtime", "clock"):
        _add(properties, "property", name=key, value=getattr(result, key))
    for key, value in result.params.items():
        _add(properties, "property", name=f"params.{key}", value=value)
    for key, value in result.versions.items():
        _add(properties, "property", name=f"versions.{key}", value=value)
    if run_is_case:
        case = _add(suite, "testcase", classname=name, name="run")
        if incomplete:
            first_line = result.reason.partition("\n")[0]
            tag = "skipped" if skipped else "error"
            _add(case, tag, result.reason, message=first_line, type=result.status)
    for check in result.checks:
        case = _add(suite, "testcase", classname=name, name=check.metric)
        if not check.passed:
            message = wording.complaint(check)
            _add(case, "failure", check.output or message, message=message)
    if result.notices:
        _add(suite, "system-out", "".join(f"notice: {notice}\n" for notice in result.notices))
