"""`netrig hunt`."""

from typing import Any

import click

import netrig
from orchestrator.cli.sweeps import COUNT, _where_options, interruptible
from orchestrator.options import params_option


@click.command()
@click.argument("lab")
@click.option("--out", metavar="DIR", required=True, help="A new folder, or a hunt to resume.")
@click.option(
    "--each", type=click.Choice(["links", "nodes", "all"]), help="Try every single failure."
)
@click.option("--pairs", is_flag=True, help="With --each, also try every two failures together.")
@click.option("--trials", type=COUNT, metavar="N", help="Try N random schedules. [default: 50]")
@click.option("--time", metavar="TIME", help="Draw no more schedules after this much real time.")
@click.option("--recover", metavar="TIME", help="How long the network gets. [default: 60s]")
@click.option("--seed", type=int, help="For random choices. [default: the lab's, or 1]")
@click.option("--case", metavar="NAME", help="The case whose params apply. [default: the first]")
@params_option
@_where_options
def hunt(**options: Any) -> int:
    """Search for the failures that break a lab's flows, and save each as a short lab."""
    from orchestrator.hunt.text import hunt_text

    with interruptible("the same command resumes the hunt") as say:
        found = netrig.hunt(**options, say=say)
    click.echo(hunt_text(found, options["out"]))
    click.echo(f"Hunt folder: {options['out']}")
    return found.exit_status
