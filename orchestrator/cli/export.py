"""`netrig export`: a lab in another tool's format. Each format is imported only when it is used."""

from importlib import import_module
from typing import cast

import click

from orchestrator.errors import suggest

FORMATS = {
    "containerlab": "orchestrator.interop.containerlab.command:containerlab",
    "cooja": "orchestrator.simulators.commands:cooja",
    "renode": "orchestrator.simulators.commands:renode",
}


class Formats(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(FORMATS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in FORMATS:
            module, name = FORMATS[cmd_name].split(":")
            return cast(click.Command, getattr(import_module(module), name))
        if not ctx.resilient_parsing and not cmd_name.startswith("-"):
            ctx.fail(f'no format "{cmd_name}"{suggest(cmd_name, FORMATS)}')
        return None


@click.group(cls=Formats)
def export() -> None:
    """Write a lab in another tool's format."""
