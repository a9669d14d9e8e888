"""The command that `--host` starts on the other machine."""

import click


@click.command("serve-run", hidden=True)
def serve_run() -> None:
    """Take one run from another netrig on stdin, and answer on stdout."""
    from orchestrator.cli.serving import serve

    serve()
