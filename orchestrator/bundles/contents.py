"""What a bundle holds. It is a gzipped tar archive whose first member lists all the others."""

from dataclasses import dataclass, field
from pathlib import Path

from orchestrator.machines.bootstrap import architecture
from orchestrator.machines.guest import Guest
from orchestrator.machines.qemu import QemuMachine
from orchestrator.machines.uml import UmlMachine
from orchestrator.protocols.pim import build
from orchestrator.systems.catalog import System

FORMAT = 1
MANIFEST = "netrig-bundle.json"
FOLDER, FILE, PROGRAM, LINK = "folder", "file", "program", "link"


@dataclass
class Manifest:
    format: int
    netrig: str
    architecture: str
    system: str
    packages: list[str]
    # By its path, each member's kind, and a file's SHA-256 or a link's target.
    members: dict[str, list[str]] = field(default_factory=dict)
    # Of all files together.
    size: int = 0


def guest() -> Guest:
    return UmlMachine() if architecture() == "amd64" else QemuMachine()


def entries(system: System) -> list[Path]:
    """Their names follow from netrig's recipes, so they tell whether a bundle fits this netrig."""
    return [guest().folder(), system.folder, build.folder(system)]
