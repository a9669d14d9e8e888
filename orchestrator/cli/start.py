"""`netrig run` and `netrig up`."""

from collections.abc import Callable
from typing import Any

import click

import netrig
from orchestrator.cli.progress import Progress
from orchestrator.cli.verdict import nearby, show_verdict
from orchestrator.lab.model import Lab
from orchestrator.options import start_options

pull_option = click.option("--pull", is_flag=True, help="First pull the images that Docker lacks.")


def _pull(options: dict[str, Any], say: Callable[[str], None]) -> None:
    from orchestrator.runtimes.docker.pulling import pull_images

    if options.get("host"):
        raise click.UsageError("--pull works on this machine's engine, and not with --host")
    pull_images(netrig.load(options["lab"], options["case"], options["params"]), say)


@click.command()
@start_options
@pull_option
@click.option(
    "--clock",
    type=click.Choice(["real", "virtual"]),
    help="virtual skips idle time, in a guest. [default: real on the host, virtual in a guest]",
)
@click.option("--host", metavar="USER@HOST", help="Run it on another machine, over SSH.")
def run(pull: bool, **options: Any) -> int:
    """Run a lab and judge it. LAB is a file, or a shipped lab such as ospf/ring."""
    try:
        with Progress() as progress:
            if pull:
                _pull(options, progress.say)
            result = netrig.run(**options, say=progress.say, on_news=progress.hear)
    except netrig.Interrupted as interruption:
        show_verdict(interruption.result)
        raise
    return show_verdict(result)


def _telling_node(lab: Lab) -> str:
    """The router next to a flow's receiver has the most to show."""
    receivers = [name for flow in lab.flows for name in flow.receivers]
    near = [p.node for name in receivers for end in lab.interfaces(name) for p in lab.peers(end)]
    return next((n for n in [*near, *lab.nodes] if lab.nodes[n].router), next(iter(lab.nodes)))


@click.command()
@start_options
@pull_option
@click.option("--shell", is_flag=True, help="Then open a shell on one of its routers.")
@click.option("--prompt", is_flag=True, help="Then open Mininet's prompt, with --runtime mininet.")
def up(shell: bool, prompt: bool, pull: bool, **options: Any) -> None:
    """Start a lab and leave it up. Its flows and scenario wait for `netrig play`."""
    if prompt and (shell or options["runtime"] != "mininet"):
        raise click.UsageError("--prompt needs --runtime mininet, and no --shell")
    with Progress() as progress:
        if pull:
            _pull(options, progress.say)
        live = netrig.up(**options, say=progress.say, on_news=progress.hear)
    live.detach()
    click.echo(f"{live.name} is up, and records into {nearby(live.folder)}")
    click.echo(
        f"Use netrig shell NODE, exec, fail, repair and play. End it: netrig down {live.name}"
    )
    if prompt:
        from orchestrator.cli.terminal import open_prompt

        click.echo("The lab stays up when you leave this prompt, and netrig prompt returns to it.")
        open_prompt(live)
    if shell:
        from orchestrator.cli.terminal import open_shell

        node = _telling_node(live.lab)
        click.echo(f"This is a shell on {node}. The lab stays up when you leave it.")
        open_shell(live, node)
