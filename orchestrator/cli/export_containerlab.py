"""`netrig export containerlab`."""

from typing import Any

import click

import netrig
from orchestrator.interop.containerlab.export import export
from orchestrator.options import params_option


@click.command()
@click.argument("lab")
@click.option("--out", metavar="DIR", required=True, help="A new or empty folder.")
@click.option("--case", metavar="NAME", help="The case to export. [default: the first]")
@params_option
@click.option("--frr-image", metavar="IMAGE", help="For routers. [default: netrig/frr]")
@click.option("--host-image", metavar="IMAGE", help="For the rest. [default: netrig/daemons]")
def containerlab(
    lab: str, out: str, case: str | None, params: dict[str, Any], frr_image: str, host_image: str
) -> None:
    """Write a containerlab topology with its configs."""
    done = export(netrig.load(lab, case, params), out, {"frr": frr_image, "daemons": host_image})
    click.echo(f"wrote {done.topology}, and {done.lab} to run it here")
    if done.left_out:
        click.echo("\n  ".join(["Not carried over:", *done.left_out]))
