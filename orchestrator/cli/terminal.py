"""`netrig exec`, `shell` and `prompt`."""

import contextlib
import os
import sys
import termios
import tty
from collections.abc import Iterator, Sequence

import click

from netrig import LiveLab, attach
from orchestrator.errors import BadInput
from orchestrator.manager.execution import SHELL, execute
from orchestrator.options import live_option
from orchestrator.recording.folder import Recording
from orchestrator.runner.runtimes.mininet.library import PROMPT


def _write(stream: int, data: bytes) -> None:
    target = sys.stdout.buffer if stream == 1 else sys.stderr.buffer
    target.write(data)
    target.flush()


def _size() -> list[int]:
    size = os.get_terminal_size(1)
    return [size.lines, size.columns]


@contextlib.contextmanager
def _raw_terminal() -> Iterator[None]:
    before = termios.tcgetattr(0)
    tty.setraw(0, termios.TCSANOW)
    try:
        yield
    finally:
        termios.tcsetattr(0, termios.TCSADRAIN, before)


def attended(live: LiveLab, node: str, argv: Sequence[str], **env: str) -> int:
    """With this program's streams, and with a terminal if it has one."""
    terminal = os.isatty(0) and os.isatty(1)
    env["TERM"] = os.environ.get("TERM", "dumb")
    with live.connect() as client, _raw_terminal() if terminal else contextlib.nullcontext():
        return execute(client, node, argv, _write, 0, env, _size if terminal else None)


def open_shell(live: LiveLab, node: str) -> int:
    return attended(live, node, SHELL, PS1=f"{node}# ", HISTFILE="/dev/null")


def open_prompt(live: LiveLab) -> int:
    if Recording(live.folder).info.runtime != "mininet":
        raise BadInput(f'"{live.name}" has no prompt; start a lab with --runtime mininet')
    return attended(live, next(iter(live.lab.nodes)), [PROMPT])


@click.command()
@live_option
def prompt(name: str | None) -> int:
    """Open Mininet's prompt on a lab that is up."""
    return open_prompt(attach(name))


@click.command("exec", context_settings={"ignore_unknown_options": True})
@click.argument("node")
@click.argument("command", metavar="-- COMMAND...", nargs=-1, required=True)
@live_option
def exec_(node: str, command: tuple[str, ...], name: str | None) -> int:
    """Run a command on a node, and exit with its status."""
    return attended(attach(name, [node]), node, command)


@click.command()
@click.argument("node")
@live_option
def shell(node: str, name: str | None) -> int:
    """Open a shell on a node."""
    return open_shell(attach(name, [node]), node)
