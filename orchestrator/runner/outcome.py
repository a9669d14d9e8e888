"""What became of a command."""

from typing import NamedTuple


class Outcome(NamedTuple):
    """A status above 128 stands for a signal, as in a shell."""

    status: int
    output: str
    errors: str
