"""How a lab's command reads in a log or a report."""

import shlex


def command_text(argv: list[str]) -> str:
    """A command that was written as text reads as it was written."""
    return argv[2] if len(argv) == 3 and argv[:2] == ["/bin/sh", "-c"] else shlex.join(argv)
