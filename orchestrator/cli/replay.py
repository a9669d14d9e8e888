"""`netrig replay`."""

import os

import click

import netrig
from orchestrator.cli.progress import Progress
from orchestrator.cli.terminal import attended, open_shell
from orchestrator.errors import BadInput, suggest
from orchestrator.recording.folder import Recording


@click.command()
@click.argument("folder", metavar="DIR")
@click.argument("command", metavar="[-- COMMAND...]", nargs=-1)
@click.option("--at", metavar="TIME|EVENT", help="Stop there: 12.3s from time zero, or an event.")
@click.option("--node", metavar="NODE", help="Where the shell or the command runs.")
@click.option("--out", metavar="DIR", help="Keep the new run folder here.")
def replay(
    folder: str, command: tuple[str, ...], at: str | None, node: str | None, out: str | None
) -> int:
    """Run a stored run again. Exit with 0 if its capture is the same, and with 1 if not.

    With --at and --node, stop at that moment and run a command or a shell there.
    """
    if at is None and node is None and not command:
        return _compare(folder, out)
    if at is None or node is None:
        raise click.UsageError("to stop at a moment, give both --at and --node")
    if out is not None:
        raise click.UsageError("a replay with --at keeps no run folder, so it takes no --out")
    if node not in (nodes := Recording(folder).lab.nodes):
        raise BadInput(f'no node "{node}"{suggest(node, nodes)}')
    with Progress() as progress:
        visit = netrig.replay(folder, at, say=progress.say, on_news=progress.hear)
    with visit:
        if command:
            return attended(visit, node, command)
        if os.isatty(0):
            click.echo(
                f"This is {node} at {visit.at:.3f} s. The clock stands until a command waits:"
                " sleep 2 lets the lab run on for 2 s.\n"
                f"For another node, in another terminal: netrig shell NODE --lab {visit.name}",
                err=True,
            )
        return open_shell(visit, node)


def _compare(folder: str, out: str | None) -> int:
    with Progress() as progress:
        found = netrig.replay(folder, out=out, say=progress.say, on_news=progress.hear)
    for change in found.changes:
        click.echo(f"notice: {change}")
    if not found.same:
        click.echo(f"DIFFERENT: the first difference is {found.difference}")
        return 1
    if found.log_difference:
        click.echo(f"SAME capture, byte for byte, but {found.log_difference} differs")
    else:
        click.echo("SAME capture and logs, byte for byte")
    return 0
