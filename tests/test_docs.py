"""The manual's command lines parse, its labs are valid, and its links lead somewhere."""

import re
import shlex
from itertools import takewhile
from pathlib import Path

import click
import pytest

from orchestrator import api
from orchestrator.cli.main import netrig
from orchestrator.errors import NetrigError
from orchestrator.labfile.loader import load_lab
from tests.simulators.standins import CSC

ROOT = Path(__file__).parents[1]
PLACES = ("*.md", "docs/**/*.md", "labs/workshop/*/questions.md")
PAGES = {
    str(path.relative_to(ROOT)): path.read_text(encoding="utf-8")
    for place in PLACES
    for path in sorted(ROOT.glob(place))
}
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
# At the start, or after a prompt, a variable or a program that runs it.
COMMAND = re.compile(r'(?:\$ |\w+=\S+ |sudo |ssh \w+ |eval "\$\(|\.venv/bin/)*netrig ([a-z].*)')
SHIPPED = re.compile(r"[a-z]+/[a-z-]+")
# What the labs name beside themselves.
STAND_INS = {
    "objects.rpsl": "as-set: AS-SITES\nmembers: AS64500\nsource: ALPHA\n",
    "change.rpsl": "as-set: AS-SITES\nmembers: AS64501\nsource: ALPHA\n",
    "mine.csc": CSC,
    "app.elf": "\x7fELF",
}


def command_lines(text):
    """Each with whether it stands on its own. One within a sentence may leave out arguments."""
    text = text.replace("\\\n", " ")
    prose = FENCE.sub("", text)
    lines = re.findall(r"(?m)^ {4,}(\S.*)", prose)
    lines += [s for kind, body in FENCE.findall(text) if kind == "sh" for s in body.splitlines()]
    spans = [" ".join(span.split()) for span in re.findall(r"`([^`]+)`", without_blocks(prose))]
    for whole, candidates in ((True, lines), (False, spans)):
        yield from ((found[1], whole) for found in map(COMMAND.match, candidates) if found)


def without_blocks(text):
    return re.sub(r"(?m)(?<=\n\n)(^ {4,}.*\n)+", "", FENCE.sub("", text))


def words_of(line):
    """Up to a pipe or a redirection, and without the parts that a synopsis marks as optional."""
    line = re.sub(r'\[[A-Z][^]]*\]|\)"$', "", line).replace(r"\|", "|")
    return list(takewhile(lambda word: word not in ("|", ">"), shlex.split(line, comments=True)))


def parse(words):
    """The values that the subcommand would be called with."""
    command, context = netrig, click.Context(netrig)
    while words and isinstance(command, click.Group):
        _, command, words = command.resolve_command(context, words)
    return command.make_context("netrig", words, context).params if words else {}


def check_line(line, whole):
    try:
        given = parse(words_of(line))
    except click.MissingParameter:
        if whole:
            raise
        return
    case = None if given.get("case") == "CASE" else given.get("case")
    for lab in [given.get("lab"), *given.get("labs", ())]:
        if SHIPPED.fullmatch(lab or ""):
            values = {key: listed[0] for key, listed in given.get("values", {}).items()}
            values.pop("system", None)  # a sweep varies it on any lab
            load_lab(lab, case, given.get("params", values))


def test_every_command_line_parses_and_names_what_exists():
    found = {each: page for page, text in PAGES.items() for each in command_lines(text)}
    assert len(found) > 150
    faults = []
    for (line, whole), page in found.items():
        try:
            check_line(line, whole)
        except (click.ClickException, NetrigError) as error:
            faults.append(f"{page}: netrig {line}: {error}")
    assert not faults, "\n".join(faults)


@pytest.mark.parametrize(
    "line", ["rnu x", "run x --sed 1", "fail r1", "run ospf/rign", "run ospf/ring --case slow"]
)
def test_a_wrong_command_line_is_noticed(line):
    with pytest.raises((click.ClickException, NetrigError)):
        check_line(line, whole=True)


def test_every_command_is_in_the_reference():
    context = click.Context(netrig)
    names = {n for n in netrig.list_commands(context) if not netrig.get_command(context, n).hidden}
    assert names == {line.split()[0] for line, _ in command_lines(PAGES["docs/commands.md"])}


def whole_labs():
    # The plug-in's lab needs its package, so tests/plugins runs it.
    for page in sorted(PAGES.keys() - {"docs/plugins.md"}):
        for number, (kind, body) in enumerate(FENCE.findall(PAGES[page]), 1):
            if kind == "yaml" and re.search(r"(?m)^(nodes|topology):", body):
                yield pytest.param(body, id=f"{page}-{number}")


@pytest.mark.parametrize("lab", list(whole_labs()))
def test_a_lab_passes_check(lab, tmp_path):
    for name in ("containerlab/campus", "kathara/triangle", "mininet/switches"):
        netrig.main(["new", name, str(tmp_path)], standalone_mode=False)
    for name, text in {**STAND_INS, "lab.yaml": lab}.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    assert all(case.nodes for case in api.check(tmp_path / "lab.yaml"))


def anchors(text):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"(?m)^#+ (.*)", FENCE.sub("", text))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere():
    dead = []
    for page, text in PAGES.items():
        for link in re.findall(r"\]\((?!https:)([^)\s]+)\)", without_blocks(text)):
            file, _, anchor = link.partition("#")
            path = (ROOT / page).parent / file if file else ROOT / page
            if not path.exists() or (anchor and anchor not in anchors(path.read_text("utf-8"))):
                dead.append(f"{page}: {link}")
    assert not dead
