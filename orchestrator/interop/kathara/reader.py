"""Reads a Kathará lab: its `lab.conf`, or the folder that holds one."""

import os
import re
from pathlib import Path
from typing import NamedTuple

from orchestrator.errors import Problem
from orchestrator.interop.addresses import without_clashes
from orchestrator.interop.kathara.conf import Conf, Device
from orchestrator.interop.kathara.devices import APPLIED, DeviceNode, image_name
from orchestrator.jsonable import Json
from orchestrator.lab.names import listed
from orchestrator.labfile.importing import Imported, plain_name
from orchestrator.textfile import read_text

MTU = 1500


class End(NamedTuple):
    device: str
    interface: str
    line: int


class Reader:
    def __init__(self, path: Path) -> None:
        self.conf, self.folder, self.found = Conf(path), path.parent, Imported()
        self.nodes: dict[str, DeviceNode] = {}
        self.domains: dict[str, list[End]] = {}

    def read(self) -> Imported:
        conf, found = self.conf, self.found
        name = conf.metadata.get("name") or self.folder.resolve().name
        found.name = plain_name(name).strip("-")[:63]
        self._refuse_external_links()
        devices = self._without_wireshark()
        for device in devices:
            self._add_device(device)
        for domain, ends in self.domains.items():
            self._add_domain(domain, ends)
        conf.raise_problems()
        self._tell_what_differs(devices)
        found.notices = list(dict.fromkeys(found.notices))
        return found

    def _origin(self, line: int, what: str) -> Problem:
        return Problem(str(self.conf.path), line, what, "")

    def _refuse_external_links(self) -> None:
        if (path := self.folder / "lab.ext").is_file():
            for number, line in enumerate(read_text(path).split("\n"), 1):
                if line.strip() and not line.lstrip().startswith("#"):
                    self.conf.complain(number, "a lab here has no link to the host", path)

    def _without_wireshark(self) -> list[Device]:
        """Such a device only shows captures to the host's browser."""
        devices = self.conf.devices.values()
        viewers = [device.name for device in devices if image_name(device) == "wireshark"]
        if viewers:
            notice = f"{listed(viewers)} is left out: netrig capture shows the frames of any link"
            self.found.notices.append(notice)
        for device in devices:
            device.after = [name for name in device.after if name not in viewers]
        return [device for device in devices if device.name not in viewers]

    def _add_device(self, device: Device) -> None:
        self.nodes[device.name] = node = DeviceNode(self.conf, device, self.found)
        for number, (text, line) in sorted(device.interfaces.items()):
            domain, _, mac = text.partition("/")
            self.domains.setdefault(domain, []).append(End(device.name, f"eth{number}", line))
            if mac:
                node.macs[f"eth{number}"] = mac
        self.found.nodes[device.name] = node.read(), self._origin(device.line, device.name)

    def _add_domain(self, domain: str, ends: list[End]) -> None:
        members = [end.device for end in ends]
        if twice := [end for place, end in enumerate(ends) if end.device in members[:place]]:
            message = f"{twice[0].device} can have only one interface in {domain} here"
            self.conf.complain(twice[0].line, message)
            return
        # A wire passes every frame, as a hub does. A LAN's bridge would keep LACP back.
        link: Json = {"link": " -- ".join(members)} if len(ends) == 2 else {"lan": members}
        name = domain
        while name in self.nodes or (name != domain and name in self.domains):
            name += "_"
        if name != domain:
            self.found.notices.append(f"the collision domain {domain} is called {name} here")
        own = {end.device: self.nodes[end.device].addresses.on(end.interface) for end in ends}
        link |= {"name": name, "subnet": [], "addresses": without_clashes(own)}
        link["interfaces"] = {end.device: end.interface for end in ends}
        self.found.links.append((link, self._origin(ends[0].line, domain)))

    def _tell_what_differs(self, devices: list[Device]) -> None:
        notices = self.found.notices
        if images := sorted({device.option("image").value for device in devices} - {""}):
            notices.append(f"this machine's programs run in place of {listed(images)}")
        if ignored := sorted({key for device in devices for key in device.options} - APPLIED):
            notices.append(f"these options of devices are not applied: {', '.join(ignored)}")
        if shared := [name for name, ends in self.domains.items() if len(ends) > 2]:
            notices.append(f"these collision domains are switches, not hubs: {listed(shared)}")
        if unrun := sorted(path.name for path in self.folder.glob("*.shutdown")):
            notices.append(f"these are not run: {listed(unrun)}")
        scripts = {path.stem for path in self.folder.glob("*.startup")}
        if strays := sorted(scripts - {"shared", *self.conf.devices}):
            notices.append(f"these have a .startup file, but are not in lab.conf: {listed(strays)}")
        for name, node in self.nodes.items():
            sizes = re.findall(r"\bmtu (\d{1,9})\b", "\n".join(map(" ".join, node.commands)))
            if any(int(size) > MTU for size in sizes):
                notices.append(f"{name} sets a larger MTU than the {MTU} bytes that links carry")


def read(folder: Path, source: str, args: Json) -> Imported:
    if args:
        raise ValueError('"args" is for a Mininet class')
    if os.path.isdir(path := folder / source):
        path /= "lab.conf"
    if not os.path.exists(path):
        raise ValueError(f"{path}: no such file")
    return Reader(path).read()
