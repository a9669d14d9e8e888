"""`netrig export cooja` and `netrig export renode`."""

from pathlib import Path
from typing import Any

import click

from orchestrator.options import params_option
from orchestrator.simulators.exporting import export


def _command(simulator: str) -> click.Command:
    @click.command(simulator, help=f"Write files that open in {simulator.title()}'s own window.")
    @click.argument("lab")
    @click.option("--case", metavar="NAME", help="The case to export. [default: the first]")
    @params_option
    @click.option("--seed", type=int, default=1, show_default=True, help="For random choices.")
    @click.option("--out", metavar="DIR", help=f"A new folder. [default: LAB-{simulator}]")
    def command(**options: Any) -> None:
        entry: Path = export(simulator, **options)
        click.echo(f"Open {entry} in {simulator.title()}.")

    return command


cooja, renode = _command("cooja"), _command("renode")
