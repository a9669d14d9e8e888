"""The commands for many runs: `sweep`, `compare` and `nightly`."""

import contextlib
import re
import shutil
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import click

import netrig
from orchestrator.cli.progress import Progress
from orchestrator.errors import BadInput
from orchestrator.options import F

COUNT = click.IntRange(min=1)
LOG_WIDTH = 160


def value_lists(texts: Sequence[str]) -> dict[str, list[str]]:
    r"""Each KEY=a,b,c. A comma within a value is written `\,`."""
    values: dict[str, list[str]] = {}
    for text in texts:
        key, equals, listed = map(str.strip, text.partition("="))
        items = [item.strip().replace("\\,", ",") for item in re.split(r"(?<!\\),", listed)]
        if not equals or not all(items):
            raise BadInput(f'"{text}" should be KEY=VALUE or KEY=a,b,c, with no empty value')
        if key in values:
            raise BadInput(f'"{key}" is set twice; list its values once, as in {key}=a,b')
        values[key] = items
    return values


def _where_options(command: F) -> F:
    """The cluster, and those options of `netrig run` that choose a machine."""
    from orchestrator.cli.start import run

    options = [
        click.option("--jobs", type=COUNT, metavar="N", help="Runs at once. [default: one a CPU]"),
        click.option("--scheduler", metavar="ADDRESS", help="Use your own Dask cluster."),
        *(
            click.option(*option.opts, type=option.type, help=getattr(option, "help", None))
            for option in run.params
            if option.name in ("kernel", "clock", "runtime", "system") and option.expose_value
        ),
    ]
    for option in reversed(options):
        command = option(command)
    return command


@contextlib.contextmanager
def interruptible(advice: str) -> Iterator[Callable[[str], None]]:
    """Any signal to stop is taken like Ctrl-C, so that the summary is written."""
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, signal.default_int_handler)
    with Progress() as progress:
        try:
            yield progress.say
        except KeyboardInterrupt:
            progress.say(f"interrupted; {advice}")
            raise


@click.command()
@click.argument("labs", metavar="LAB...", nargs=-1, required=True)
@click.option("--out", metavar="DIR", required=True, help="A new folder, or a sweep to resume.")
@click.option("--seeds", type=COUNT, metavar="N", default=1, help="Seeds 1 to N. [default: 1]")
@click.option(
    "--set",
    "values",
    multiple=True,
    metavar="KEY=a,b,c",
    callback=lambda _context, _option, texts: value_lists(texts),
    help="Run with each of these values of a param.",
)
@click.option("--case", "cases", multiple=True, metavar="NAME", help="[default: every case]")
@_where_options
def sweep(**options: Any) -> int:
    """Run every case with every value and seed, and show them side by side."""
    from orchestrator.sweep import table

    with interruptible("the same command resumes the sweep") as say:
        summary = netrig.sweep(**options, say=say)
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else LOG_WIDTH
    click.echo(table.sweep_text(summary, width))
    click.echo(f"Sweep folder: {options['out']}")
    return summary.exit_status


@click.command()
@click.argument("old")
@click.argument("new")
@click.option(
    "--tolerance",
    type=click.FloatRange(min=0),
    default=5,
    metavar="PERCENT",
    help="A change within this share of the old mean never counts. [default: 5]",
)
def compare(old: str, new: str, tolerance: float) -> int:
    """Flag the metrics that got worse from one sweep to another, and exit 1 if any did."""
    from orchestrator.sweep import compare

    found = compare.compare(compare.load(old), compare.load(new), tolerance / 100)
    click.echo(found.text())
    return 1 if found.worse else 0


@click.command()
@click.argument("labs", metavar="[LAB...]", nargs=-1)
@click.option("--out", metavar="DIR", default="nightly", help="For all nights. [default: nightly]")
@click.option("--name", help="The night's folder; an interrupted one resumes. [default: the time]")
@click.option("--seeds", type=COUNT, metavar="N", help="[default: 5]")
@click.option("--long-seeds", type=COUNT, metavar="N", help="For a lab of 30 min. [default: 3]")
@click.option(
    "--scripts",
    type=click.Path(exists=True, file_okay=False),
    metavar="DIR",
    help="Then run each executable in this folder.",
)
@_where_options
def nightly(**options: Any) -> int:
    """Sweep every shipped lab, compare with the previous night, and write one summary."""
    from orchestrator.sweep.nightly import PAGE, nightly

    with interruptible("to resume, give the night's folder as --name") as say:
        night = nightly(**{k: v for k, v in options.items() if v is not None}, say=say)
    click.echo(night.page())
    click.echo(f"Summary: {night.summary.folder}/{PAGE}")
    return night.exit_status
