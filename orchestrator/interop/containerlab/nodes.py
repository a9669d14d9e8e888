"""A `linux` node of containerlab as a node of a lab."""

import contextlib
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from orchestrator.errors import InvalidFile
from orchestrator.interop import frr_files, scripts
from orchestrator.interop.addresses import Addresses
from orchestrator.interop.containerlab import frr
from orchestrator.interop.containerlab.inheritance import Settings
from orchestrator.interop.scripts import Words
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
# A command that only keeps a container alive, or starts FRR as the stock image does.
_IDLE = re.compile(r"((/usr)?/bin/)?((ba)?sh|sleep \S+|tail -f /dev/null)|.*/frr/docker-start")
# By target: the source, and whether it is read-only.
Binds = dict[str, tuple[Path, bool]]


@dataclass
class LinuxNode:
    settings: Settings
    folder: Path
    found: Imported
    addresses: Addresses = field(default_factory=Addresses)
    macs: dict[str, str] = field(default_factory=dict)

    def read(self) -> Json:
        settings, binds = self.settings, self._binds()
        if settings.text("network-mode") not in ("", "none", "bridge"):
            message = "a node has a network of its own here, and no way to the machine's"
            settings.document.complain(settings.place("network-mode"), message)
        execs = [words for item in settings.items("exec") if (words := settings.words(*item))]
        commands = [words for each in execs for words in self._with_scripts(each, binds)]
        body: Json = {"kind": "linux", "gateway": "none", "env": self._env()}
        # A container inherits forwarding from a machine that runs Docker.
        body["sysctls"] = {"net.ipv4.ip_forward": "1", **settings.mapping("sysctls")}
        if has_frr := frr.is_frr(settings.text("image"), list(binds)):
            body |= self._frr(binds, commands)
        # Where FRR's configuration names a link, the address is there before FRR starts.
        configured = self.addresses.all
        self.addresses.read_commands(commands)
        early = set(configured) - self.addresses.from_commands
        body["image"] = self._image(body["kind"], has_frr)
        body["imported"] = {
            "container": True,
            "macs": self.macs,
            "exec": execs,
            "binds": [
                {"source": str(path), "target": target, "read_only": read_only}
                for target, (path, read_only) in binds.items()
            ],
            "own_addresses": [a for a in self.addresses.all if a not in early],
            "needs": scripts.kernel_features([*commands, ["sysctl", *body["sysctls"]]]),
        }
        return body | {"loopback": self.addresses.loopbacks}

    def _with_scripts(self, words: Words, binds: Binds) -> Iterator[Words]:
        """A command, or the commands of the bound script that it runs."""
        for command in scripts.unwrapped(words):
            yield command
            named = command[1:2] if scripts.program(command) in ("sh", "bash") else command[:1]
            for target, (source, _) in binds.items():
                for script in (Path("/", name) for name in named):
                    if script.is_relative_to(target):
                        # It may be a program, and not a script.
                        with contextlib.suppress(InvalidFile):
                            text = read_text(source / script.relative_to(target))
                            yield from scripts.commands(text)

    def _path(self, text: str) -> Path:
        return (self.folder / os.path.expanduser(text)).absolute()

    def _binds(self) -> Binds:
        binds = {}
        for text, place in self.settings.items("binds"):
            source, target, options = [*text.split(":"), "", ""][:3]
            if source.startswith("/") and not target:
                self.found.notices.append(f"{self.settings.name} gets no volume at {source}")
            elif not source or not target.startswith("/") or not target.strip("/."):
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

    def _image(self, kind: str, has_frr: bool) -> Json:
        settings = self.settings
        if not settings.text("image"):
            settings.document.complain(settings.place("image"), 'give it an "image"')
        image: Json = {"name": settings.text("image"), "optional": kind == "frr" or not has_frr}
        for ours, theirs in (("entrypoint", "entrypoint"), ("command", "cmd")):
            if words := settings.words(settings.text(theirs), settings.place(theirs)):
                image[ours] = words
                if kind == "frr":
                    notice = f'"{theirs}" of {settings.name} is not run: netrig starts FRR itself'
                    self.found.notices.append(notice)
        added = [name for name, _ in settings.items("cap-add")]
        if added or not image["optional"]:
            usual = [*NETWORKING, *DROPPING_ROOT, *(daemons.CAPABILITIES if has_frr else ())]
            image["capabilities"] = [*usual, *added]
        return image

    def _frr(self, binds: Binds, commands: list[Words]) -> Json:
        """Takes the files that become FRR's configuration out of `binds`."""
        settings, paths = self.settings, {target: path for target, (path, _) in binds.items()}
        try:
            files, entries = frr.read_files(paths), frr.entries(paths)
        except (InvalidFile, OSError) as error:
            settings.document.complain(settings.place("binds"), str(error))
            files, entries = {}, {}
        if not files.keys() & set(frr_files.CONFIGURATIONS) and self._configures_itself(commands):
            self.found.notices.append(
                f"the image {settings.text('image')} gets no frr.conf, and may write its own:"
                " its nodes start as the image says, which needs Docker"
            )
            return {"forward": True}
        if folder := binds.pop(frr.FOLDER, None):
            binds |= {f"{frr.FOLDER}/{name}": (path, folder[1]) for name, path in entries.items()}
        for name in frr_files.NAMES:
            binds.pop(f"{frr.FOLDER}/{name}", None)
        self.addresses.read_configuration(frr_files.configuration(files))
        return frr_files.node_keys(self.found, settings.name, files, commands, "boot")

    def _configures_itself(self, commands: list[Words]) -> bool:
        """Whether the image, or a command that takes its place, may bring a configuration."""
        settings = self.settings
        if "frr" in scripts.started_services(commands) or any(
            scripts.program(words) == "vtysh" for words in commands
        ):
            return False
        own = f"{settings.text('entrypoint')} {settings.text('cmd')}".split()
        runs_script = bool(own) and not _IDLE.fullmatch(" ".join(own))
        return runs_script or not frr.is_stock(settings.text("image"))
