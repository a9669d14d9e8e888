"""`netrig view`."""

import contextlib
import signal

import click

from netrig import attach
from orchestrator.options import live_option


@click.command()
@click.option("--port", type=click.IntRange(0, 65535), default=0, help="[default: a free one]")
@live_option
def view(port: int, name: str | None) -> None:
    """Serve a page that shows a running lab, fails its links and opens terminals."""
    from orchestrator.view.server import View

    live = attach(name)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with contextlib.suppress(KeyboardInterrupt), View(live, port) as served:
        click.echo(served.url)
        click.echo("This address gives a shell in the lab. Ctrl-C ends the view alone.", err=True)
        for _ in live.news():
            pass
        click.echo(f"{live.name} has ended", err=True)
