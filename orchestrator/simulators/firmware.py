"""Builds netrig's own firmware, once for each port."""

from dataclasses import dataclass
from pathlib import Path

from orchestrator.errors import CannotRun
from orchestrator.machines import cache
from orchestrator.machines.base import Say
from orchestrator.needs import Program, how_to_install
from orchestrator.paths import shipped

SOURCES = shipped("images") / "firmware"
# As in cc2538.ld.
FLASH_ADDRESS, SETTINGS_ADDRESS = 0x200000, 0x270000


def _silent(_: str) -> None:
    """The build has been announced already, if it was needed."""


@dataclass(frozen=True)
class Port:
    name: str
    compiler: Program
    options: tuple[str, ...]
    product: str

    def _files(self, pattern: str) -> list[Path]:
        return [
            file for part in ("core", self.name) for file in sorted((SOURCES / part).glob(pattern))
        ]

    def folder(self) -> Path:
        return cache.entry(f"firmware-{self.name}", [*self.options, *self._files("*")])

    def check(self) -> None:
        if not self.folder().is_dir() and not self.compiler.find():
            raise CannotRun(
                f"this lab needs {self.compiler.name} to build its firmware;"
                f" fix: {how_to_install(self.compiler.package)}"
            )

    def build(self, say: Say = _silent) -> Path:
        self.check()
        title = f"the firmware for {self.name}"
        return cache.build_once(self.folder(), title, 5, self._compile, say) / self.product

    def _compile(self, build: cache.Build) -> None:
        sources = [file.relative_to(SOURCES) for file in self._files("*.c")]
        options = ["-std=c11", "-Icore", *self.options, "-o", str(build.out / self.product)]
        build.run([self.compiler.name, *options, *sources], cwd=SOURCES)


CC2538 = Port(
    "cc2538",
    Program("arm-none-eabi-gcc", "gcc-arm-none-eabi"),
    (
        *("-mcpu=cortex-m3", "-mthumb", "-Os", "-ffreestanding", "-nostdlib", "-Tcc2538/cc2538.ld"),
        # It would turn the loop of memset into a call of memset.
        "-fno-tree-loop-distribute-patterns",
    ),
    "mote.elf",
)
COOJA = Port(
    "cooja",
    Program("gcc", "gcc"),
    ("-O2", "-fPIC", "-shared", "-Wl,-Bsymbolic,-Tcooja/sections.ld"),
    "mote.cooja",
)
