"""A container with FRR: its bound files as the keys of an `frr` node."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, ClassVar

from pydantic import AfterValidator

from orchestrator.lab.model import Lab, Node
from orchestrator.lab.refusal import known
from orchestrator.lab.values import Line, OneOrMore
from orchestrator.needs import Needs
from orchestrator.protocols.frr import daemons
from orchestrator.protocols.frr.router import FrrFeature, Router
from orchestrator.textfile import read_text

FOLDER = "/etc/frr"


def is_frr(image: str, targets: list[str]) -> bool:
    repository = re.split(r"[:@]", image.rsplit("/", 1)[-1])[0]
    return "frr" in repository.lower() or any(is_its_file(target) for target in targets)


def is_its_file(target: str) -> bool:
    return Path(target).is_relative_to(FOLDER)


def read_files(binds: dict[str, Path]) -> dict[str, str]:
    """The text of what FRR would read in its folder, by name."""
    paths = {path.name: path for path in sorted(binds[FOLDER].iterdir())} if FOLDER in binds else {}
    paths |= {Path(t).name: path for t, path in binds.items() if str(Path(t).parent) == FOLDER}
    wanted = ["daemons", "frr.conf", *(f"{name}.conf" for name in daemons.NAMES)]
    return {name: read_text(paths[name]) for name in wanted if name in paths}


def configuration(files: dict[str, str]) -> str:
    """One file for all daemons, or else the older one for each."""
    if "frr.conf" in files:
        return files["frr.conf"]
    return "\nexit\n".join(text for name, text in files.items() if name.endswith(".conf"))


def enabled(files: dict[str, str]) -> list[str]:
    found = re.findall(r"""(?m)^\s*(\w+)=["']?yes\b""", files.get("daemons", ""))
    return [name for name in daemons.NAMES if name in found and name not in ("zebra", "mgmtd")]


def addresses(config: str) -> Iterator[tuple[str, str]]:
    """Each interface and address that a configuration sets, outside any VRF."""
    interface = None
    for command in daemons.commands(config):
        if re.match(r"(interface|router|vrf|line|route-map|exit|end)\b", command):
            interface = found[1] if (found := re.fullmatch(r"interface (\S+)", command)) else None
        elif interface and (found := re.fullmatch(r"ip(?:v6)? address (\S+/\d+)", command)):
            yield interface, found[1]


def _daemon(name: str) -> str:
    return known(name, daemons.NAMES, "FRR daemon")


class Enable(FrrFeature[list[str]]):
    """Daemons that run although no line of the configuration needs them, to be set up by hand."""

    Settings: ClassVar[Any] = OneOrMore[Annotated[Line, AfterValidator(_daemon)]]

    def needs(self, lab: Lab) -> Needs:
        return daemons.needs(self.settings)

    def configure(self, lab: Lab, node: Node, router: Router) -> None:
        for name in self.settings:
            router.unwatched |= {name} - router.daemons.keys()
            router.daemon(name)
