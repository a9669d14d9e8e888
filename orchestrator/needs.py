"""What a part of a lab needs from the machine that runs it."""

import os
import shutil
from collections.abc import Callable
from dataclasses import dataclass

# Debian keeps daemons off an ordinary user's PATH.
SYSTEM_PATH = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"
DPKG_STATUS = "/var/lib/dpkg/status"


def search_path() -> str:
    """The user's PATH, and then the system's."""
    return f"{os.environ.get('PATH') or '/usr/bin'}:{SYSTEM_PATH}"


def how_to_install(*packages: str) -> str:
    """Advice for packages under Debian's names. Fedora may have an apt too, which manages none."""
    names = " ".join(sorted(set(packages)))
    if os.path.exists(DPKG_STATUS) and os.path.getsize(DPKG_STATUS):
        return f"apt-get install {names}"
    return f"install what Debian calls {names}"


@dataclass(frozen=True, order=True)
class Program:
    """A program, by name or absolute path, and the Debian package that holds it."""

    name: str
    package: str
    # Its paths on other distributions.
    elsewhere: tuple[str, ...] = ()

    def find(self) -> str | None:
        found = (shutil.which(name, path=search_path()) for name in (self.name, *self.elsewhere))
        return next(filter(None, found), None)


@dataclass(frozen=True)
class KernelFeature:
    """Something that a kernel may lack. Registered in `netrig.kernel_features`."""

    title: str
    # What the user can do about a host that lacks it.
    fix: str
    # These succeed in new namespaces if the host has it. Each is split at spaces, with no shell.
    commands: tuple[str, ...] = ()
    # The same in Python. It raises OSError if the host lacks the feature.
    probe: Callable[[], object] | None = None
    # Those of a stock kernel that nothing loads on first use.
    modules: tuple[str, ...] = ()
    # Where it can be had. The host is probed, and a guest is taken on trust.
    kernels: tuple[str, ...] = ("host", "uml", "qemu")


@dataclass(frozen=True)
class Needs:
    """Kernel features, by their names in `netrig.kernel_features`, and programs."""

    features: frozenset[str] = frozenset()
    programs: frozenset[Program] = frozenset()

    @staticmethod
    def of(*items: "str | Program") -> "Needs":
        return Needs(
            frozenset(item for item in items if isinstance(item, str)),
            frozenset(item for item in items if isinstance(item, Program)),
        )

    def __or__(self, other: "Needs") -> "Needs":
        return Needs(self.features | other.features, self.programs | other.programs)


IP = Program("ip", "iproute2")
TC = Program("tc", "iproute2")
NFT = Program("nft", "nftables")
