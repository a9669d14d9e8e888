"""A result's last lines, and its exit status."""

import os
from pathlib import Path

import click

from orchestrator.errors import CannotRun
from orchestrator.measure.result import Result
from orchestrator.report.terminal import print_result
from orchestrator.report.wording import replay_command


def nearby(folder: str | Path) -> str:
    """From the working directory, if it lies within it."""
    relative = os.path.relpath(folder)
    return str(folder) if relative.startswith("..") else relative


def show_verdict(result: Result) -> int:
    print_result(result)
    if result.replay_options:
        click.echo(f"To look at the failure: {replay_command(result, nearby(result.folder))}")
    click.echo(f"Run folder: {nearby(result.folder)}")
    if result.status != "complete":
        return CannotRun.exit_status
    return 0 if result.passed else 1
