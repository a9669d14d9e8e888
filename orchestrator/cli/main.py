"""The `netrig` command. Each subcommand is imported only when it is used."""

import os
import signal
import sys
from importlib import import_module
from typing import cast

import click

from orchestrator import __version__
from orchestrator.errors import CannotRun, NetrigError, suggest

INTERRUPTED = 130
BUILT_IN = {
    "capture": "capture:capture",
    "check": "files:check",
    "compare": "sweeps:compare",
    "completion": "completion:completion",
    "do": "live:do",
    "doctor": "doctor:doctor",
    "down": "live:down",
    "exec": "terminal:exec_",
    "export": "export:export",
    "fail": "live:fail",
    "grade": "grade:grade",
    "graph": "graph:graph",
    "images": "images:images",
    "labs": "catalog:labs",
    "ls": "live:ls",
    "new": "catalog:new",
    "nightly": "sweeps:nightly",
    "play": "live:play",
    "prompt": "terminal:prompt",
    "repair": "live:repair",
    "report": "files:report",
    "run": "start:run",
    "schema": "files:schema",
    "serve-run": "remote:serve_run",
    "shell": "terminal:shell",
    "sweep": "sweeps:sweep",
    "up": "start:up",
    "view": "view:view",
}


class Commands(click.Group):
    """The built-in commands, and those that plug-ins register in `netrig.commands`."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        from orchestrator.plugins import registry

        return sorted({*BUILT_IN, *registry.names("commands")})

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        command = self._find(ctx, cmd_name)
        if command and ctx.resilient_parsing:
            from orchestrator.cli.completion import with_offers

            return with_offers(command)
        return command

    def _find(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in BUILT_IN:
            module, name = BUILT_IN[cmd_name].split(":")
            return cast(click.Command, getattr(import_module(f"orchestrator.cli.{module}"), name))
        from orchestrator.plugins import registry

        if cmd_name in registry.names("commands"):
            return cast(click.Command, registry.load("commands", cmd_name))
        if not ctx.resilient_parsing and not cmd_name.startswith("-"):
            ctx.fail(f'no command "{cmd_name}"{suggest(cmd_name, self.list_commands(ctx))}')
        return None


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="netrig")
def netrig() -> None:
    """Run network labs that judge themselves.

    Exit status: 0 all expectations held, 1 one did not, 2 bad input, 3 the lab could not run.
    """


def _status() -> int:
    try:
        status = netrig.main(prog_name="netrig", standalone_mode=False)
        sys.stdout.flush()
        return status if isinstance(status, int) else 0
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except (click.Abort, KeyboardInterrupt):
        return INTERRUPTED
    except NetrigError as error:
        click.echo(str(error), err=True)
        return error.exit_status
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        return 141
    except OSError as error:
        click.echo(f"{error.filename or 'netrig'}: {error.strerror or error}", err=True)
        return CannotRun.exit_status


def main() -> None:
    # A script's background job starts with it ignored, and could then not be interrupted.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    sys.exit(_status())
