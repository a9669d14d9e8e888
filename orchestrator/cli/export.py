"""`netrig export`: a lab in another tool's format."""

import click

from orchestrator.interop.containerlab.command import containerlab
from orchestrator.simulators.commands import cooja, renode


@click.group(commands=[containerlab, cooja, renode])
def export() -> None:
    """Write a lab in another tool's format."""
