"""A device of a `lab.conf` as a node of a lab."""

import re
from pathlib import Path

from orchestrator.interop import frr_files, scripts
from orchestrator.interop.addresses import Addresses
from orchestrator.interop.kathara.conf import Conf, Device
from orchestrator.interop.kathara.tree import read_tree
from orchestrator.jsonable import Json
from orchestrator.labfile.importing import Imported
from orchestrator.textfile import read_text

APPLIED = {"image", "exec", "sysctl", "env", "ipv6", "bridged", "num_terms", "shell"}
# What netrig cannot run, with the images and the programs or services that give it away.
_FOREIGN = {
    "a P4 switch": (r"p4|bmv2", r"simple_switch\w*|p4c[\w-]*"),
    "an OpenFlow switch or controller": (
        r"sdn|pox|ryu|openvswitch",
        r"ovs-\w+|openvswitch-switch|pox\.py|ryu-manager",
    ),
    "a Quagga router; its files need porting to FRR": (r"(?!)", r"quagga|zebra"),
}
# As Kathará and Linux set them. netrig's own nodes send no redirects.
_SYSCTLS = {
    "net.ipv4.ip_forward": "1",
    "net.ipv4.icmp_ratelimit": "0",
    "net.ipv4.conf.all.send_redirects": "1",
}
_IPV6_SYSCTLS = {"net.ipv6.conf.all.forwarding": "1", "net.ipv6.icmp.ratelimit": "0"}
_FRR = frr_files.FOLDER.removeprefix("/")


def image_name(device: Device) -> str:
    """Without its owner and its tag."""
    return re.split(r"[:@]", device.option("image").value.rpartition("/")[2])[0].lower()


class DeviceNode:
    def __init__(self, conf: Conf, device: Device, found: Imported) -> None:
        self.conf, self.device, self.found = conf, device, found
        self.folder = conf.path.parent
        self.addresses = Addresses()
        self.macs: dict[str, str] = {}
        paths = [self.folder / f"{name}.startup" for name in ("shared", device.name)]
        self.scripts = {path.name: read_text(path) for path in paths if path.is_file()}
        self.execs = [setting.value for setting in device.options.get("exec", [])]
        self.commands = list(scripts.commands("\n".join([*self.scripts.values(), *self.execs])))
        self.services = scripts.started_services(self.commands)

    def read(self) -> Json:
        name, top = self.device.name, self.folder / self.device.name
        self._refuse_foreign()
        body: Json = {"kind": "linux", "gateway": "none", "env": self._assignments("env")}
        body["forward"] = len(self.device.interfaces) > 1
        own: Json = {"scripts": {}, "files": {}, "exec": self.execs, "after": self.device.after}
        binds, frr = [], {}
        if top.is_dir():
            tree = read_tree(top)
            paths = {file: f"{_FRR}/{file}" for file in frr_files.NAMES}
            held = tree.texts.keys() | tree.others.keys()
            frr = {file: read_text(top / path) for file, path in paths.items() if path in held}
            for path, text in tree.texts.items():
                own["files"][path] = self._attach(f"{name}/{path}", text)
            binds = [_bind(p, f"/hostlab/{name}/{path}", True) for path, p in tree.others.items()]
            own |= {"folders": tree.empty_folders, "bound": list(tree.others)}
            if tree.left_out:
                self.found.notices.append(
                    f"{name} does not get {', '.join(tree.left_out[:3])}:"
                    " only plain files inside the lab's folder are copied"
                )
        own["scripts"] = {file: self._attach(file, text) for file, text in self.scripts.items()}
        if (shared := self.folder / "shared").is_dir():
            binds.append(_bind(shared.absolute(), "/shared", False))
        self.addresses.read_commands(self.commands)
        if frr or "frr" in image_name(self.device) or self._starts_frr_itself():
            body |= self._frr(frr)
        ipv6 = self._ipv6(frr_files.configuration(frr), own["files"])
        body["sysctls"] = _SYSCTLS | (_IPV6_SYSCTLS if ipv6 else {}) | self._assignments("sysctl")
        body["loopback"] = self.addresses.loopbacks
        body["imported"] = {
            "container": True,
            "ipv6": ipv6,
            "macs": self.macs,
            "binds": binds,
            "own_addresses": self.addresses.all,
            "needs": scripts.kernel_features(self.commands),
        }
        return body | {"kathara": own}

    def _attach(self, name: str, text: str) -> str:
        self.found.attachments[key := f"kathara:{name}"] = text
        return key

    def _refuse_foreign(self) -> None:
        device = self.device
        programs = {scripts.program(words) for words in self.commands} | self.services
        if any((self.folder / device.name / "etc" / name).is_dir() for name in ("quagga", "zebra")):
            programs |= set() if "frr" in self.services else {"quagga"}
        for what, (image, program) in _FOREIGN.items():
            if re.fullmatch(image, image_name(device)) or any(
                re.fullmatch(program, name) for name in programs
            ):
                message = f"netrig cannot run {device.name}, which is {what}"
                self.conf.complain(device.option("image").line, message)
                return
        if self._flag("bridged"):
            message = f"{device.name} is bridged, and a lab here has no link to the host"
            self.conf.complain(device.option("bridged").line, message)

    def _starts_frr_itself(self) -> bool:
        """`shared.startup` may try it on devices that have no FRR."""
        own = "\n".join([self.scripts.get(f"{self.device.name}.startup", ""), *self.execs])
        return "frr" in scripts.started_services(scripts.commands(own))

    def _frr(self, files: dict[str, str]) -> Json:
        starts = "frr" in self.services
        if starts:
            self.addresses.read_configuration(frr_files.configuration(files))
        if "frr.conf" not in files and frr_files.configuration(files):
            notice = "FRR's files for each daemon are joined into one /etc/frr/frr.conf here"
            self.found.notices.append(notice)
        start = "command" if starts else "never"
        keys = frr_files.node_keys(self.found, self.device.name, files, self.commands, start)
        return keys | {"forward": True}

    def _ipv6(self, config: str, files: Json) -> bool:
        """Without the option, it is a setting of each user's Kathará, and off at first."""
        if (given := self._flag("ipv6")) is None:
            given = (
                any(":" in address for address in self.addresses.all)
                or any("ipv6" in each.value for each in self.device.options.get("sysctl", []))
                or "etc/radvd.conf" in files
                or bool(re.search(r"(?m)^\s*(router (ospf6|ripng)|neighbor \S+ interface)", config))
            )
            if given:
                self.found.notices.append("IPv6 is on for the devices whose files use it")
        if not given:
            self.addresses.drop_ipv6()
        return given

    def _flag(self, key: str) -> bool | None:
        text, line = self.device.option(key)
        if text.lower() in ("true", "yes", "on", "t", "y", "1"):
            return True
        if text and text.lower() not in ("false", "no", "off", "f", "n", "0"):
            self.conf.complain(line, f"{key} should be true or false")
        return False if text else None

    def _assignments(self, key: str) -> dict[str, str]:
        values = {}
        for text, line in self.device.options.get(key, []):
            name, equals, value = text.partition("=")
            if equals:
                values[name.strip()] = value.strip()
            else:
                self.conf.complain(line, f'{key} should be like "NAME=VALUE"')
        return values


def _bind(source: Path, target: str, read_only: bool) -> Json:
    return {"source": str(source), "target": target, "read_only": read_only}
