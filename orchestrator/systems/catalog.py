"""The systems that a lab can name, and which of them each node has."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from orchestrator.lab.model import Lab, Node
from orchestrator.machines.bootstrap import architecture
from orchestrator.machines.cache import entry

HOST, DEFAULT = "host", "debian-13"
# Each system's suite, and the series of its FRR.
RELEASES = {"debian-12": ("bookworm", "8.4"), "debian-13": ("trixie", "10.3")}
NAMES = (HOST, *RELEASES)
# What labs run. A result has the version of each.
NETWORKING = ("babeld", "bgpq4", "ethtool", "frr", "iproute2", "iputils-ping", "nftables")
BASE = (
    *NETWORKING,
    *("base-files", "base-passwd", "bash", "coreutils", "dash", "debianutils", "diffutils"),
    *("findutils", "grep", "gzip", "hostname", "libc-bin", "mawk", "mount", "ncurses-base"),
    *("netbase", "procps", "python3", "python3-paramiko", "sed", "tar", "util-linux"),
)
# Raise it when `tree.py` makes something else of the same packages.
LAYOUT = "1"


@dataclass(frozen=True, order=True)
class System:
    name: str
    # Beyond the base.
    packages: tuple[str, ...] = ()

    @staticmethod
    def of(name: str, packages: Iterable[str] = ()) -> "System":
        return System(name, tuple(sorted(set(packages) - set(BASE))))

    @property
    def suite(self) -> str:
        return RELEASES[self.name][0]

    @property
    def frr_series(self) -> str:
        return RELEASES[self.name][1]

    @property
    def title(self) -> str:
        further = f" with {', '.join(self.packages)}" if self.packages else ""
        return f"the system {self.name}{further}"

    @cached_property
    def folder(self) -> Path:
        """Its entry in the cache, once built."""
        return entry(self.name, [LAYOUT, architecture(), *BASE, *self.packages])

    @property
    def root(self) -> Path:
        return self.folder / "root"


def system_of(lab: Lab, node: Node) -> System | None:
    """None is the host. `--system` and the fall-back have by now become the lab's key."""
    name = node.features.get("system") or lab.extras.get("system") or HOST
    packages = lab.extras.get("packages") or []
    return None if name == HOST else System.of(name, packages)
