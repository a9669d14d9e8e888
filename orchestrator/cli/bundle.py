"""`netrig bundle`."""

from pathlib import Path

import click

from orchestrator.bundles import loading, saving
from orchestrator.cli.progress import Progress
from orchestrator.errors import BadInput
from orchestrator.paths import cache_folder
from orchestrator.runtimes.system_keys import package_name
from orchestrator.systems.catalog import DEFAULT, RELEASES, System


@click.group()
def bundle() -> None:
    """Carry a guest kernel, a system and its PIM daemons to a host that has only Python."""


@bundle.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--system", type=click.Choice(list(RELEASES)), default=DEFAULT, show_default=True)
@click.option("--package", "packages", multiple=True, metavar="NAME", help="As a lab's `packages`.")
def save(file: Path, system: str, packages: tuple[str, ...]) -> None:
    """Build whatever is missing, and pack it into FILE."""
    try:
        chosen = System.of(system, map(package_name, packages))
    except ValueError as error:
        raise BadInput(str(error)) from None
    with Progress() as progress:
        saving.save(file, chosen, progress.say)
    click.echo(f"{file}: {file.stat().st_size / 1e6:.0f} MB, with {chosen.title}")


@bundle.command()
@click.argument("file", type=click.Path(path_type=Path))
def load(file: Path) -> None:
    """Check the bundle FILE, and unpack it into netrig's cache."""
    system, added = loading.load(file)
    state = "now holds" if added else "already holds"
    click.echo(f"{cache_folder()} {state} a guest kernel, {system.title} and its PIM daemons")
