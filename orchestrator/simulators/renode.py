"""Renode's input: a script that makes a machine for each node, and our class that joins them."""

import math
import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from orchestrator.errors import BadInput, CannotRun
from orchestrator.lab.refusal import Refusal
from orchestrator.paths import shipped
from orchestrator.plugins.templates import render
from orchestrator.simulators import firmware, roles
from orchestrator.simulators.backend import STEP, Ask, Backend, Content
from orchestrator.simulators.keys import CONTIKI, RENODE_PLATFORMS, FirmwareKeys
from orchestrator.simulators.motes import number_of, speaks_slip

CONDUCTOR, CONFIG = "Conductor.cs", "renode.config"
# Where conda-forge's build keeps Renode's platforms and scripts. It does not look there itself.
CONDA_LIBRARY = "share/renode-cli"
CC2538 = "platforms/cpus/cc2538.repl"
# The built-in firmware is told how long to wait for an acknowledgement, so it needs no short one.
BUILT_IN_QUANTUM = 0.01


class Machine(NamedTuple):
    name: str
    number: int
    keys: FirmwareKeys
    elf: str
    platform: str
    reset: list[str]
    slip: bool


def _quoted(path: str | Path) -> str:
    if re.search(r'["\\`$;]', str(path)) or not str(path).isprintable():
        raise ValueError(f"{path}: Renode's scripts cannot name a path with any of \" \\ ` $ ;")
    return f'"{path}"'


class Renode(Backend):
    title, entry, port = "Renode", "lab.resc", firmware.CC2538

    @cached_property
    def _conda_prefix(self) -> Path | None:
        """The environment that holds Renode, if it is conda-forge's build."""
        try:
            prefix = Path(self.program).resolve().parent.parent
        except CannotRun:
            return None
        return prefix if not self.image and (prefix / CONDA_LIBRARY).is_dir() else None

    def environment(self) -> dict[str, str]:
        # .NET would listen on a socket for debuggers.
        variables = {"DOTNET_EnableDiagnostics": "0"}
        if prefix := self._conda_prefix:
            # As activating the environment would set them.
            variables |= {"CONDA_PREFIX": str(prefix), "DOTNET_ROOT": str(prefix / "lib/dotnet")}
            variables["DOTNET_LTTNG"] = "0"
        return variables

    def check(self, mote: FirmwareKeys) -> None:
        if mote.built_in:
            return
        if mote.elf is None or mote.platform is None:
            raise ValueError('renode needs "elf", the firmware, and "platform", a .repl file')
        try:
            _quoted(mote.platform)
        except ValueError as error:
            raise Refusal(str(error), "platform") from None
        if not mote.elf.startswith(CONTIKI):
            try:
                with open(mote.elf, "rb") as file:
                    magic = file.read(4)
            except OSError as error:
                raise Refusal(f"{mote.elf}: {error.strerror}", "elf") from None
            if magic != b"\x7fELF":
                raise Refusal(f"{mote.elf} is not an ELF file", "elf")

    @cached_property
    def quantum(self) -> float:
        given = "quantum" in self.settings.model_fields_set
        if not given and all(mote.built_in for mote in self.motes.values()):
            return BUILT_IN_QUANTUM
        return round(self.settings.quantum, 6)

    @property
    def step(self) -> float:
        return self.quantum * math.ceil(round(STEP / self.quantum, 6))

    def user_files(self, mote: FirmwareKeys) -> list[str]:
        named = filter(None, [mote.elf, mote.platform])
        return [name for name in named if not name.startswith(RENODE_PLATFORMS)]

    def _own_platforms(self) -> dict[str, Path]:
        """They stay where they are, since they may use files beside them."""
        names = {mote.platform or CC2538 for mote in self.motes.values()}
        return {n: self.settings.locate(n) for n in names if not n.startswith(RENODE_PLATFORMS)}

    def _machines(self, files: dict[str, Content]) -> Iterator[Machine]:
        """Adds the firmware that they load to `files`."""
        copies: dict[str | None, str] = {}
        for name, mote in self.motes.items():
            number, reset = number_of(self.lab, name), mote.reset
            if mote.elf not in copies:
                copy = copies[mote.elf] = f"firmware-{len(copies) + 1}.elf"
                files[copy] = self.settings.locate(mote.elf) if mote.elf else self.port.build()
            if mote.built_in:
                # A frame and its acknowledgement may each wait for the end of a quantum.
                wait = 2.5 * self.quantum + 0.001
                files[f"settings-{number}.bin"] = roles.packed(self.lab, name, mote, wait)
                load = f"sysbus LoadBinary $settings {firmware.SETTINGS_ADDRESS:#x}"
                reset = [load, f"cpu VectorTableOffset {firmware.FLASH_ADDRESS:#x}", *reset]
            slip = speaks_slip(self.lab, name)
            yield Machine(
                name, number, mote, copies[mote.elf], mote.platform or CC2538, reset, slip
            )

    def files(self, window: bool = False) -> dict[str, Content]:
        try:
            platforms = {name: _quoted(path) for name, path in self._own_platforms().items()}
            library = self._conda_prefix and _quoted(self._conda_prefix / CONDA_LIBRARY)
        except ValueError as error:
            raise BadInput(str(error)) from None
        files: dict[str, Content] = {}
        script = render(
            "simulators/renode.resc.j2",
            lab=self.lab,
            machines=list(self._machines(files)),
            platforms=platforms,
            library=library,
            seed=self.lab.seed % 2**31,
            quantum=f"{self.quantum:.6f}",
            # An order is carried out at the end of the quantum in which it falls.
            length=f"{self.length + 2 * self.quantum:.6f}",
            names={"conductor": CONDUCTOR, **self.exchange},
            immediate=self.settings.immediate,
            window=window,
        )
        if not window:
            # Keeps our commands out of the history of the user's own monitor.
            files[CONFIG] = "[general]\nhistory-path = tmp/history\n"
        conductor = shipped("templates") / "simulators" / CONDUCTOR
        return files | {self.entry: script, CONDUCTOR: conductor}

    def shared_folders(self) -> list[Path]:
        return sorted({path.parent.resolve() for path in self._own_platforms().values()})

    def arguments(self, folder: Path, ask: Ask) -> list[str]:
        # Without --console it listens on a port. After an error in the script it still quits.
        headless = ["--console", "--disable-xwt", "--plain", "--config", CONFIG]
        return [*headless, str(folder / self.entry).replace(" ", "\\ "), "-e", "quit"]
