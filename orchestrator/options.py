"""Options that several commands share."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import click

from orchestrator import entry_points
from orchestrator.errors import BadInput

F = TypeVar("F", bound=Callable[..., Any])


def assignments(texts: Sequence[str]) -> dict[str, Any]:
    """Each KEY=VALUE, with the type that the value would have in a lab file."""
    from orchestrator.labfile.document import scalar

    for text in texts:
        if "=" not in text:
            raise BadInput(f'"{text}" should be KEY=VALUE')
    return {key.strip(): scalar(value) for key, value in (text.split("=", 1) for text in texts)}


params_option = click.option(
    "--set",
    "params",
    multiple=True,
    metavar="KEY=VALUE",
    callback=lambda _context, _option, texts: assignments(texts),
    help="Give a param another value.",
)
live_option = click.option("--lab", "name", metavar="NAME", help="Which lab, if several are up.")


def start_options(command: F) -> F:
    """The lab and the options of `run` and `up`, under the names that the API gives them."""
    options = [
        click.argument("lab"),
        click.option("--case", metavar="NAME", help="The case to run. [default: the first]"),
        params_option,
        click.option("--seed", type=int, help="For random choices. [default: the lab's, or 1]"),
        click.option("--out", metavar="DIR", help="The run folder. [default: a new one in runs]"),
        click.option(
            "--kernel",
            type=click.Choice(["auto", "host", "uml", "qemu"]),
            default="auto",
            help="auto takes the host if it has what the lab needs, or else a guest.",
        ),
        click.option(
            "--system",
            type=click.Choice(["host", "debian-12", "debian-13"]),
            help="Whose programs nodes run. [default: the lab's, or the host's if they will do]",
        ),
        click.option(
            "--runtime",
            type=click.Choice(entry_points.names("runtimes")),
            help="What nodes are. [default: netns, and docker for a node with an image]",
        ),
    ]
    for option in reversed(options):
        command = option(command)
    return command
