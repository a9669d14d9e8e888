"""`netrig images`."""

import click

from orchestrator.runtimes.docker.images import build_images


@click.command()
@click.option(
    "--base",
    metavar="IMAGE|packages",
    help="What to build on. [default: the release's image, or packages if it cannot be pulled]",
)
def images(base: str | None) -> None:
    """Build the images that --runtime docker uses."""
    for tag in build_images(lambda line: click.echo(line, err=True), base):
        click.echo(f"built {tag}")
