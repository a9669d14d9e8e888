"""The commands that list, change and end labs that are up."""

import contextlib
import re
import time

import click

from netrig import attach, live_labs
from orchestrator.errors import BadInput, CannotRun
from orchestrator.jsonable import Json
from orchestrator.manager import listing
from orchestrator.manager.orphans import remove_orphans
from orchestrator.options import assignments, live_option
from orchestrator.recording.folder import Recording
from orchestrator.report.wording import printable


@click.command()
def ls() -> None:
    """List your labs that are up or running."""
    rows = [
        [e.name, e.mode, e.kernel, str(len(e.nodes)), f"{time.time() - e.since:.0f} s", e.folder]
        for e in listing.entries()
    ]
    if not rows:
        click.echo("No lab is up.", err=True)
        return
    rows.insert(0, ["NAME", "MODE", "KERNEL", "NODES", "AGE", "RUN FOLDER"])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        click.echo("  ".join(map(str.ljust, row, widths)).rstrip())


@click.command()
@click.argument("a")
@click.argument("b")
@click.option("--silent", is_flag=True, help="Keep carrier, and drop every frame.")
@live_option
def fail(a: str, b: str, silent: bool, name: str | None) -> None:
    """Fail the link between two nodes."""
    attach(name, [a, b]).fail(a, b, silent)


@click.command()
@click.argument("a")
@click.argument("b")
@live_option
def repair(a: str, b: str, name: str | None) -> None:
    """Repair the link between two nodes."""
    attach(name, [a, b]).repair(a, b)


def _nodes_named(event: Json) -> list[str]:
    """Only a lab can read an event, so any word that is a node in some lab counts."""
    targets = [event["node"]] if "node" in event else event.values()
    words = {word for value in targets for word in re.findall(r"\w+(?:-\w+)*", str(value))}
    return [node for entry in listing.entries() for node in entry.nodes if node in words]


@click.command()
@click.argument("keys", metavar="KEY=VALUE...", nargs=-1, required=True)
@live_option
def do(keys: tuple[str, ...], name: str | None) -> None:
    """Make any event happen now, as in: netrig do impair="r1 -- r2" loss=20%"""
    event = assignments(keys)
    attach(name, _nodes_named(event)).do(**event)


@click.command()
@live_option
def play(name: str | None) -> int:
    """Play the flows and scenario of a lab that is up, and judge them."""
    from orchestrator.cli.progress import Progress
    from orchestrator.cli.verdict import show_verdict

    with Progress() as progress:
        result = attach(name).play(progress.hear)
    return show_verdict(result)


@click.command()
@click.argument("name", required=False)
@click.option("--all", "everything", is_flag=True, help="End all of your labs.")
def down(name: str | None, everything: bool) -> None:
    """End a lab. Its run folder stays."""
    if name and everything:
        raise click.UsageError("give a name or --all, not both")
    try:
        for folder, count in remove_orphans().items():
            click.echo(f"removed {count} container(s) of the dead lab in {folder}")
    except CannotRun as error:
        # A faulty engine must not keep other labs up.
        click.echo(str(error), err=True)
    labs = live_labs()
    for live in labs if everything or not (name or labs) else [attach(name)]:
        live.down()
        click.echo(f"{live.name} is down")
        with contextlib.suppress(BadInput):
            for notice in Recording(live.folder).info.notices:
                click.echo(f"notice: {printable(notice)}", err=True)
    if not labs:
        click.echo("No lab is up.", err=True)
