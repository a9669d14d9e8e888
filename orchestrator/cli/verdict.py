"""A result's last lines, and its exit status."""

import os

import click

from orchestrator.errors import CannotRun
from orchestrator.measure.result import Result
from orchestrator.report.terminal import print_result


def show_verdict(result: Result) -> int:
    print_result(result)
    nearby = os.path.relpath(result.folder)
    click.echo(f"Run folder: {result.folder if nearby.startswith('..') else nearby}")
    if result.status != "complete":
        return CannotRun.exit_status
    return 0 if result.passed else 1
