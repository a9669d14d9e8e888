"""A `linux` node of containerlab as a node of a lab."""

import contextlib
import ipaddress
import os
import re
from dataclasses import dataclass, field
from pathlib import Path

from orchestrator.errors import InvalidFile
from orchestrator.interop.containerlab import frr
from orchestrator.interop.containerlab.inheritance import Settings
from orchestrator.jsonable import Json
from orchestrator.labfile.importing import Imported
from orchestrator.protocols.frr import daemons
from orchestrator.runtimes.docker.planning import DROPPING_ROOT, NETWORKING
from orchestrator.textfile import read_text

APPLIED = {
    *("kind", "group", "image", "cmd", "entrypoint", "env", "env-files", "binds", "exec"),
    *("sysctls", "cap-add", "network-mode"),
    # These mean nothing to a lab's traffic.
    *("labels", "type", "position", "image-pull-policy", "auto-remove", "restart-policy"),
}
_ADD_ADDRESS = re.compile(r"ip (?:-[46] )?a\w* (add|replace) (\S+/\d+) dev (\S+)")


@dataclass
class LinuxNode:
    settings: Settings
    folder: Path
    found: Imported
    # By interface, as its commands and its FRR will set them. Flows need to know.
    addresses: dict[str, list[str]] = field(default_factory=dict)
    macs: dict[str, str] = field(default_factory=dict)

    def read(self) -> Json:
        settings, binds = self.settings, self._binds()
        if settings.text("network-mode") not in ("", "none", "bridge"):
            message = "a node has a network of its own here, and no way to the machine's"
            settings.document.complain(settings.place("network-mode"), message)
        commands = [words for item in settings.items("exec") if (words := settings.words(*item))]
        body: Json = {"kind": "linux", "gateway": "none", "env": self._env()}
        # A container inherits forwarding from a machine that runs Docker.
        body["sysctls"] = {"net.ipv4.ip_forward": "1", **settings.mapping("sysctls")}
        if frr.is_frr(settings.text("image"), list(binds)):
            body |= self._frr({target: path for target, (path, _) in binds.items()}, commands)
            binds = {target: bind for target, bind in binds.items() if not frr.is_its_file(target)}
        body["image"] = self._image(body["kind"])
        body["imported"] = {
            "container": True,
            "macs": self.macs,
            "exec": [self._repeatable(words) for words in commands],
            "binds": [
                {"source": str(path), "target": target, "read_only": read_only}
                for target, (path, read_only) in binds.items()
            ],
        }
        return body | {"loopback": self.addresses.get("lo", [])}

    def _path(self, text: str) -> Path:
        return (self.folder / os.path.expanduser(text)).absolute()

    def _binds(self) -> dict[str, tuple[Path, bool]]:
        binds = {}
        for text, place in self.settings.items("binds"):
            source, target, options = [*text.split(":"), "", ""][:3]
            if not source or not target.startswith("/") or not target.strip("/."):
                self.settings.document.complain(place, 'should be like "file:/path/in/node"')
            else:
                binds[os.path.normpath(target)] = self._path(source), options.split(","), place
        for path, _, place in binds.values():
            if not os.path.exists(path):
                self.settings.document.complain(place, f"{path}: no such file")
        return {t: (p, "ro" in o) for t, (p, o, _) in binds.items() if os.path.exists(p)}

    def _env(self) -> dict[str, str]:
        env: dict[str, str] = {}
        for name, place in self.settings.items("env-files"):
            try:
                env |= dict(re.findall(r"(?m)^\s*(\w+)=(.*)$", read_text(self._path(name))))
            except InvalidFile as error:
                self.settings.document.complain(place, str(error))
        return env | self.settings.mapping("env")

    def _image(self, kind: str) -> Json:
        settings = self.settings
        if not settings.text("image"):
            settings.document.complain(settings.place("image"), 'give it an "image"')
        image: Json = {"name": settings.text("image"), "optional": True}
        for ours, theirs in (("entrypoint", "entrypoint"), ("command", "cmd")):
            if words := settings.words(settings.text(theirs), settings.place(theirs)):
                image[ours] = words
                if kind == "frr":
                    notice = f'"{theirs}" of {settings.name} is not run: netrig starts FRR itself'
                    self.found.notices.append(notice)
        if added := [name for name, _ in settings.items("cap-add")]:
            usual = [*NETWORKING, *DROPPING_ROOT, *(daemons.CAPABILITIES if kind == "frr" else ())]
            image["capabilities"] = [*usual, *added]
        return image

    def _frr(self, binds: dict[str, Path], commands: list[list[str]]) -> Json:
        try:
            files = frr.read_files(binds)
        except (InvalidFile, OSError) as error:
            self.settings.document.complain(self.settings.place("binds"), str(error))
            files = {}
        name, config = f"{self.settings.name}:frr.conf", frr.configuration(files)
        self.found.attachments[name] = config
        for interface, address in frr.addresses(config):
            self._learn(interface, address)
        enabled, needed = frr.enabled(files), daemons.needed_by(config)
        if off := [d for d in needed if d not in enabled and d != "staticd" and "daemons" in files]:
            self.found.notices.append(
                f"{self.settings.name} runs {' and '.join(off)} for its configuration,"
                " although its daemons file does not turn that on"
            )
        # An idle daemon must not send the lab to a guest kernel.
        typed = daemons.needed_by("\n".join(word for words in commands for word in words))
        idle = [d for d in enabled if d in typed or not daemons.needs([d]).features]
        return {"kind": "frr", "frr_conf": name, "enable": [*idle, "staticd"]}

    def _learn(self, interface: str, address: str) -> None:
        with contextlib.suppress(ValueError):
            parsed, known = ipaddress.ip_interface(address), self.addresses
            if not parsed.is_link_local and str(parsed) not in known.setdefault(interface, []):
                known[interface].append(str(parsed))

    def _repeatable(self, words: list[str]) -> list[str]:
        """The lab sets an address that it has learnt, and the command must then not fail."""
        if not (found := _ADD_ADDRESS.fullmatch(" ".join(words))):
            return words
        self._learn(found[3], found[2])
        return ["replace" if word == "add" else word for word in words]
