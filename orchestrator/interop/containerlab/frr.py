"""A container with FRR: its bound files as the keys of an `frr` node."""

import re
from pathlib import Path
from typing import Any, ClassVar

from orchestrator.interop import frr_files
from orchestrator.interop.frr_service import DaemonName
from orchestrator.lab.model import Lab, Node
from orchestrator.lab.values import OneOrMore
from orchestrator.needs import Needs
from orchestrator.protocols.frr import daemons, daemons_file
from orchestrator.protocols.frr.router import FrrFeature, Router
from orchestrator.textfile import read_text

FOLDER = frr_files.FOLDER


def is_frr(image: str, targets: list[str]) -> bool:
    repository = re.split(r"[:@]", image.rsplit("/", 1)[-1])[0]
    return "frr" in repository.lower() or any(is_its_file(target) for target in targets)


def is_its_file(target: str) -> bool:
    return Path(target).is_relative_to(FOLDER)


def is_stock(image: str) -> bool:
    """Whether the image is known to bring no configuration of its own."""
    return bool(re.search(r"(^|/)(frrouting/frr(-debian)?|netrig/frr)([:@]|$)", image))


def entries(binds: dict[str, Path]) -> dict[str, Path]:
    """What the node finds in FRR's folder, by name."""
    paths = {path.name: path for path in sorted(binds[FOLDER].iterdir())} if FOLDER in binds else {}
    return paths | {Path(t).name: p for t, p in binds.items() if str(Path(t).parent) == FOLDER}


def read_files(binds: dict[str, Path]) -> dict[str, str]:
    """The text of what FRR would read in its folder, by name."""
    paths = entries(binds)
    return {name: read_text(paths[name]) for name in frr_files.NAMES if name in paths}


def enabled(files: dict[str, str]) -> list[str]:
    names = daemons_file.parse(files.get("daemons", "")).enabled
    return [name for name in names if name != "zebra"]


class Enable(FrrFeature[list[str]]):
    """Daemons that run although no line of the configuration needs them, to be set up by hand."""

    Settings: ClassVar[Any] = OneOrMore[DaemonName]

    def needs(self, lab: Lab) -> Needs:
        return daemons.needs(self.settings)

    def configure(self, lab: Lab, node: Node, router: Router) -> None:
        for name in self.settings:
            router.unwatched |= {name} - router.daemons.keys()
            router.daemon(name)
