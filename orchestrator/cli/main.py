"""The `netrig` command. Each subcommand is imported only when it is used."""

import gc
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any, cast

import click

from orchestrator import __version__
from orchestrator.errors import CannotRun, NetrigError, suggest

INTERRUPTED = 130
PIPE_CLOSED = 141
BUILT_IN = {
    "bundle": "bundle:bundle",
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
    "hunt": "hunt:hunt",
    "images": "images:images",
    "labs": "catalog:labs",
    "ls": "live:ls",
    "new": "catalog:new",
    "nightly": "sweeps:nightly",
    "play": "live:play",
    "prompt": "terminal:prompt",
    "repair": "live:repair",
    "replay": "replay:replay",
    "report": "files:report",
    "run": "start:run",
    "schema": "files:schema",
    "serve-run": "remote:serve_run",
    "shell": "terminal:shell",
    "sweep": "sweeps:sweep",
    "tables": "files:tables",
    "up": "start:up",
    "view": "view:view",
}


@contextmanager
def _closed_pipe_as_status() -> Iterator[None]:
    """Click would exit with 1, which means that an expectation failed."""
    try:
        yield
    except BrokenPipeError:
        raise click.exceptions.Exit(PIPE_CLOSED) from None


class Commands(click.Group):
    """The built-in commands, and those that plug-ins register in `netrig.commands`."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        with _closed_pipe_as_status():
            return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        with _closed_pipe_as_status():
            return super().invoke(ctx)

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


def _complain(text: str) -> None:
    with suppress(OSError):
        click.echo(text, err=True)


def _drop_unwritten_output() -> None:
    """Python would try it again on its way out, and then exit with 120."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _status() -> int:
    try:
        status = netrig.main(prog_name="netrig", standalone_mode=False)
        sys.stdout.flush()
        return status if isinstance(status, int) else 0
    except click.ClickException as error:
        with suppress(OSError):
            error.show()
        return error.exit_code
    except (click.Abort, KeyboardInterrupt):
        return INTERRUPTED
    except NetrigError as error:
        _complain(str(error))
        return error.exit_status
    except BrokenPipeError:
        return PIPE_CLOSED
    except OSError as error:
        _complain(f"{error.filename or 'netrig'}: {error.strerror or error}")
        return CannotRun.exit_status
    except Exception:
        # Python would exit with 1, which means that an expectation failed.
        with suppress(OSError):
            sys.excepthook(*sys.exc_info())
            click.echo("This is a fault in netrig or in a plug-in.", err=True)
        return CannotRun.exit_status


def main() -> None:
    # A script's background job starts with it ignored, and could then not be interrupted.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # Imports and measuring make many objects and little garbage, and an exit needs no collection.
    gc.set_threshold(50_000)
    status = _status()
    _drop_unwritten_output()
    gc.freeze()
    sys.exit(status)
