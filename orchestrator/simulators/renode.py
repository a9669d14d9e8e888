"""Renode's input: a script that makes a machine for each node, and our class that joins them."""

import re
from functools import cached_property
from pathlib import Path

from orchestrator.errors import BadInput, CannotRun
from orchestrator.lab.refusal import Refusal
from orchestrator.paths import shipped
from orchestrator.plugins.templates import render
from orchestrator.simulators.backend import ORDERS, TRACE, Ask, Backend
from orchestrator.simulators.keys import CONTIKI, RENODE_PLATFORMS, FirmwareKeys
from orchestrator.simulators.orders import length

CONDUCTOR, CONFIG = "Conductor.cs", "renode.config"
# Where conda-forge's build keeps Renode's platforms and scripts. It does not look there itself.
CONDA_LIBRARY = "share/renode-cli"


def _quoted(path: str | Path) -> str:
    if re.search(r'["\\`$;]', str(path)) or not str(path).isprintable():
        raise ValueError(f"{path}: Renode's scripts cannot name a path with any of \" \\ ` $ ;")
    return f'"{path}"'


class Renode(Backend):
    title, entry = "Renode", "lab.resc"
    how_to_get = (
        "install Renode 1.15.3 or later from https://renode.io, or conda-forge's renode-cli"
    )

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

    def _own_platforms(self) -> dict[str, Path]:
        """They stay where they are, since they may use files beside them."""
        names = {mote.platform or "" for mote in self.motes}
        return {n: self.settings.locate(n) for n in names if not n.startswith(RENODE_PLATFORMS)}

    def files(self, window: bool = False) -> dict[str, str | Path]:
        firmware = dict.fromkeys(mote.elf or "" for mote in self.motes)
        copies = {elf: f"firmware-{number}.elf" for number, elf in enumerate(firmware, 1)}
        try:
            platforms = {name: _quoted(path) for name, path in self._own_platforms().items()}
            library = self._conda_prefix and _quoted(self._conda_prefix / CONDA_LIBRARY)
        except ValueError as error:
            raise BadInput(str(error)) from None
        script = render(
            "simulators/renode.resc.j2",
            lab=self.lab,
            motes=zip(self.lab.nodes, self.motes, strict=True),
            copies=copies,
            platforms=platforms,
            library=library,
            seed=self.lab.seed % 2**31,
            quantum=f"{self.settings.quantum:.6f}",
            # An order is carried out at the end of the quantum in which it falls.
            length=f"{length(self.lab) + 2 * self.settings.quantum:.6f}",
            names={"conductor": CONDUCTOR, "orders": ORDERS, "trace": TRACE},
            immediate=self.settings.immediate,
            window=window,
        )
        files: dict[str, str | Path] = {copies[elf]: self.settings.locate(elf) for elf in firmware}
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
