"""The commands that work on files alone: `check`, `report` and `schema`."""

import json
from typing import Any

import click

import netrig
from orchestrator.cli.verdict import show_verdict
from orchestrator.errors import BadInput
from orchestrator.options import params_option


def _counted(number: int, thing: str) -> str:
    return f"{number} {thing}{'' if number == 1 else 's'}"


@click.command()
@click.argument("labs", metavar="LAB...", nargs=-1, required=True)
@params_option
def check(labs: tuple[str, ...], params: dict[str, Any]) -> int:
    """Validate every case of a lab file. It needs no privileges, and starts nothing."""
    status = 0
    for name in labs:
        try:
            cases = netrig.check(name, params)
        except BadInput as error:
            click.echo(str(error), err=True)
            status = error.exit_status
            continue
        lab = cases[0]
        for notice in lab.notices:
            click.echo(f"notice: {notice}", err=True)
        sizes = {"node": lab.nodes, "link": lab.links, "flow": lab.flows, "case": cases}
        click.echo(f"{name}: ok ({', '.join(_counted(len(v), k) for k, v in sizes.items())})")
    return status


@click.command()
@click.argument("folder", metavar="DIR")
def report(folder: str) -> int:
    """Measure a run folder again, and rewrite its reports."""
    return show_verdict(netrig.report(folder))


@click.command()
@click.argument("folder", metavar="DIR")
@click.option("--out", metavar="FOLDER", help="Where to write them. [default: DIR]")
def tables(folder: str, out: str | None) -> None:
    """Write a run's packets, flows and nodes as CSV files with headers."""
    from orchestrator.report.tables import write_tables

    for path in write_tables(folder, out):
        click.echo(path)


@click.command()
def schema() -> None:
    """Print the JSON Schema of lab files, for an editor."""
    from orchestrator.labfile.schema import lab_schema

    click.echo(json.dumps(lab_schema(), indent=1))
