"""What differs between simulators: their input files and their command line."""

import os
import shutil
from collections.abc import Callable
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import ClassVar

from orchestrator.errors import CannotRun
from orchestrator.lab.model import Lab
from orchestrator.lab.values import Scope
from orchestrator.plugins import parts
from orchestrator.simulators.keys import FirmwareKeys, SimulatorKeys
from orchestrator.simulators.orders import orders

ORDERS, TRACE = "orders.txt", "trace.txt"
# Runs the simulator with these arguments, and returns what it printed.
Ask = Callable[[list[str]], str]


class Backend:
    title: ClassVar[str]
    how_to_get: ClassVar[str]
    # The file that the simulator opens.
    entry: ClassVar[str]

    def __init__(self, lab: Lab, settings: SimulatorKeys) -> None:
        self.lab, self.settings = lab, settings

    @cached_property
    def motes(self) -> list[FirmwareKeys]:
        return [parts.kind_of(self.lab, node).settings for node in self.lab.nodes.values()]

    @cached_property
    def image(self) -> str | None:
        """A program that the lab names comes before an image that the environment does."""
        variable = None if self.settings.program else f"NETRIG_{self.settings.name.upper()}_IMAGE"
        return self.settings.image or os.environ.get(variable or "") or None

    @cached_property
    def program(self) -> str:
        """Where the simulator is: on this machine, or inside the image."""
        name, variable = self.settings.name, f"NETRIG_{self.settings.name.upper()}"
        if self.image:
            return self.settings.program or name
        wanted = os.path.expanduser(self.settings.program or os.environ.get(variable) or name)
        is_jar = wanted.endswith(".jar") and os.path.isfile(wanted)
        if found := wanted if is_jar else shutil.which(wanted):
            return os.path.abspath(found)
        lack = "is not on PATH" if wanted == name else f'was not found at "{wanted}"'
        raise CannotRun(
            f"this lab needs {self.title}, which {lack}\n"
            f"fix: {self.how_to_get}; then put it on PATH, or name it in {variable}, or name a"
            f" container image that holds it in {variable}_IMAGE"
        )

    def check(self, mote: FirmwareKeys) -> None:
        """Refuse a node's keys with a ValueError."""
        raise NotImplementedError

    def files(self, window: bool = False) -> dict[str, str | Path]:
        """Its input by name: a text, or a file to copy. `window` is for a person, not a run."""
        raise NotImplementedError

    def shared_folders(self) -> list[Path]:
        """Those of the user's that the simulator works in, as to compile firmware."""
        return []

    def launcher(self) -> list[str]:
        return [self.program]

    def environment(self) -> dict[str, str]:
        """Variables that the simulator needs, beside the user's own."""
        return {}

    def arguments(self, folder: Path, ask: Ask) -> list[str]:
        """To run `entry` with no window. The folder that holds it is also the current one."""
        raise NotImplementedError

    def write(self, folder: Path, window: bool = False) -> None:
        files = self.files(window)
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            if isinstance(content, Path):
                shutil.copyfile(content, folder / name)
            else:
                (folder / name).write_text(content, encoding="utf-8")
        with (folder / ORDERS).open("w", encoding="ascii") as file:
            file.writelines(orders(self.lab))


def backend_of(lab: Lab) -> Backend:
    settings = parts.validate(SimulatorKeys, lab.extras["simulator"], Scope(lab, lab.nodes))
    name = settings.name
    backend: type[Backend] = getattr(import_module(f"{__package__}.{name}"), name.title())
    return backend(lab, settings)
