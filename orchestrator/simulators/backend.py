"""What differs between simulators: their input files and their command line."""

import shutil
from collections.abc import Callable
from functools import cached_property, partial
from importlib import import_module
from pathlib import Path
from typing import ClassVar

from orchestrator.errors import CannotRun
from orchestrator.lab.model import Lab
from orchestrator.lab.values import Scope
from orchestrator.machines.base import Say
from orchestrator.plugins import parts
from orchestrator.simulators import finding
from orchestrator.simulators.firmware import Port
from orchestrator.simulators.keys import FirmwareKeys, SimulatorKeys
from orchestrator.simulators.motes import KIND, is_mixed
from orchestrator.simulators.orders import length, orders

ORDERS, TRACE, SCRATCH = "orders.txt", "trace.txt", "tmp"
STEP, LONGEST_MIXED_RUN = 0.01, 40 * 86400.0
# Of a file: a text, bytes, or another file to copy.
Content = str | bytes | Path
# Runs the simulator with these arguments, and returns what it printed.
Ask = Callable[[list[str]], str]


class Backend:
    title: ClassVar[str]
    # The file that the simulator opens.
    entry: ClassVar[str]
    # Of the built-in firmware.
    port: ClassVar[Port]

    def __init__(self, lab: Lab, settings: SimulatorKeys) -> None:
        self.lab, self.settings = lab, settings

    @cached_property
    def motes(self) -> dict[str, FirmwareKeys]:
        nodes = [node for node in self.lab.nodes.values() if node.is_a(KIND)]
        return {node.name: parts.kind_of(self.lab, node).settings for node in nodes}

    @property
    def has_built_in(self) -> bool:
        return any(mote.built_in for mote in self.motes.values())

    @cached_property
    def mixed(self) -> bool:
        return is_mixed(self.lab)

    @property
    def exchange(self) -> dict[str, str]:
        """Where the orders and the trace are. In a mixed lab they are pipes."""
        folder = f"{SCRATCH}/" if self.mixed else ""
        return {"orders": folder + ORDERS, "trace": folder + TRACE}

    @property
    def length(self) -> float:
        """Seconds to simulate. In a mixed lab the orders say when to end."""
        return LONGEST_MIXED_RUN if self.mixed else length(self.lab)

    @property
    def step(self) -> float:
        """Seconds by which it advances in a mixed lab."""
        return STEP

    @cached_property
    def image(self) -> str | None:
        """A program that the lab names comes before an image that the environment does."""
        keys = self.settings
        return keys.image or (None if keys.program else finding.image_of(keys.name))

    @cached_property
    def program(self) -> str:
        """Where the simulator is: on this machine, or inside the image."""
        if self.image:
            return self.settings.program or self.settings.name
        try:
            return finding.find(self.settings.name, self.settings.program)
        except finding.Missing as lack:
            raise CannotRun(f"this lab needs {self.title}, which {lack}") from None

    def missing(self) -> list[str]:
        """All that the lab needs and this machine lacks, each with its fix."""
        names = (name for mote in self.motes.values() for name in self.user_files(mote))
        searches: list[Callable[[], object]] = [self.launcher]
        searches += [partial(self.settings.locate, name) for name in dict.fromkeys(names)]
        if self.has_built_in:
            searches.append(self.port.check)
        found = []
        for search in searches:
            try:
                search()
            except CannotRun as error:
                found.append(str(error))
        return found

    def user_files(self, mote: FirmwareKeys) -> list[str]:
        """Those that a node names."""
        raise NotImplementedError

    def prepare(self, say: Say) -> None:
        """Build the built-in firmware, if a node runs it."""
        if self.has_built_in:
            self.port.build(say)

    def check(self, mote: FirmwareKeys) -> None:
        """Refuse a node's keys with a ValueError."""
        raise NotImplementedError

    def files(self, window: bool = False) -> dict[str, Content]:
        """Its input by name. `window` is for a person, not a run."""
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
            elif isinstance(content, bytes):
                (folder / name).write_bytes(content)
            else:
                (folder / name).write_text(content, encoding="utf-8")
        if not self.mixed:
            with (folder / ORDERS).open("w", encoding="ascii") as file:
                file.writelines(orders(self.lab))


def backend_of(lab: Lab) -> Backend:
    settings = parts.validate(SimulatorKeys, lab.extras["simulator"], Scope(lab, lab.nodes))
    name = settings.name
    backend: type[Backend] = getattr(import_module(f"{__package__}.{name}"), name.title())
    return backend(lab, settings)
