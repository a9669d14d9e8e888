"""`netrig graph`."""

from pathlib import Path
from typing import Any

import click

import netrig
from orchestrator.errors import BadInput
from orchestrator.jsonable import write_atomically
from orchestrator.options import params_option
from orchestrator.report.graph import dot, svg

FORMATS = {"svg": svg, "dot": dot}
SUFFIXES = {".svg": "svg", ".dot": "dot", ".gv": "dot"}


@click.command()
@click.argument("lab")
@click.option("--case", metavar="NAME", help="The case to draw. [default: the first]")
@params_option
@click.option("--out", "-o", metavar="FILE", help="An .svg or .dot file. [default: print it]")
@click.option("--format", "form", type=click.Choice(list(FORMATS)), help="[default: svg]")
def graph(
    lab: str, case: str | None, params: dict[str, Any], out: str | None, form: str | None
) -> None:
    """Draw a lab's topology, as SVG or for Graphviz. It starts nothing."""
    # The suffix also keeps a slip from overwriting the lab itself.
    if out is not None and Path(out).suffix.lower() not in SUFFIXES:
        raise BadInput(f"{out}: the name should end in one of {', '.join(SUFFIXES)}")
    form = form or SUFFIXES[Path(out or "_.svg").suffix.lower()]
    text = FORMATS[form](netrig.load(lab, case, params))
    if out is None:
        click.echo(text.encode(), nl=False)
        return
    try:
        write_atomically(Path(out), text)
    except OSError as error:
        raise BadInput(f"cannot write {out}: {error.strerror}") from None
