"""The seam between a lab's manager and the machine that its runner works on."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from orchestrator.needs import Needs
from orchestrator.paths import python_command

Say = Callable[[str], None]


@dataclass(frozen=True)
class Job:
    """What a machine is asked to run. The folder already holds `plan.json`."""

    folder: Path
    clock: str
    needs: Needs
    node_count: int
    process_count: int
    # For a guest on the virtual clock, which then takes its randomness and its date from it.
    seed: int | None = None
    # For a replay in UML: the time on the lab's clock at which it pauses.
    pause_at: float | None = None
    # For a runner in a system: the command that enters it, and starts what follows there.
    entry: Sequence[str] = ()


class Running(Protocol):
    """A started runner. The two descriptors are its stdout and its stdin, 8-bit clean."""

    read_fd: int
    write_fd: int

    @property
    def patience(self) -> float:
        """Wall seconds without a byte from the runner after which it counts as hung."""

    def last_words(self) -> str:
        """The last lines of the console or of stderr, to explain an end without a goodbye."""

    def stop(self) -> None:
        """End whatever still runs and wait for it. Safe to call twice."""


class Machine(Protocol):
    name: str

    def prepare(self, say: Say) -> None:
        """Build or fetch what `start` needs. It runs in the user's process and may be slow."""

    def kernel_image(self) -> Path | None:
        """The file that a guest boots, once prepared."""

    def start(self, job: Job) -> Running:
        """Start the runner. It runs in the manager, and the runner must not outlive that."""


def within(entry: Sequence[str], command: list[str]) -> list[str]:
    """A `python_command` for the system that `entry` enters. Without one, it stays the host's."""
    return [*entry, "/usr/bin/python3", *command[1:]] if entry else command


def runner_command(folder: Path, entry: Sequence[str] = ()) -> list[str]:
    """The runner's command line. It skips `site`, which is slow in a guest."""
    return within(entry, python_command("orchestrator.runner", str(folder)))
