"""`netrig export`: a lab in another tool's format."""

import click

from orchestrator.cli.export_containerlab import containerlab
from orchestrator.cli.export_simulators import cooja, renode


@click.group(commands=[containerlab, cooja, renode])
def export() -> None:
    """Write a lab in another tool's format."""
