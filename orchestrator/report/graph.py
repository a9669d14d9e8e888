"""A lab's topology as a file of its own."""

from collections.abc import Iterator

from orchestrator.lab.model import Lab
from orchestrator.plugins.templates import render
from orchestrator.report.assets import assets
from orchestrator.report.diagram import Diagram
from orchestrator.report.wording import printable

SHAPES = {"router": "ellipse", "host": "box", "lan": "plaintext"}


def svg(lab: Lab) -> str:
    style = assets("report/colours.css", "report/map.css")
    return printable(render("report/map.svg.j2", diagram=Diagram(lab), style=style))


def dot(lab: Lab) -> str:
    """For Graphviz, which makes its own layout."""
    return "\n".join(_dot_lines(Diagram(lab))) + "\n"


def _quoted(text: str) -> str:
    return '"' + printable(text).replace("\\", "\\\\").replace('"', '\\"') + '"'


def _dot_lines(diagram: Diagram) -> Iterator[str]:
    yield f"graph {_quoted(diagram.lab.name)} {{"
    names = [_quoted(box.name) for box in diagram.boxes]
    for name, box in zip(names, diagram.boxes, strict=True):
        yield f"  {name} [shape={SHAPES[box.shape]}, tooltip={_quoted(box.kind)}];"
    for edge in diagram.edges:
        style = ", style=dashed" if edge.link.down else ""
        yield f"  {names[edge.a]} -- {names[edge.b]} [tooltip={_quoted(edge.details)}{style}];"
    yield "}"
