"""Reads a `.clab.yml`."""

import os
import re
from pathlib import Path
from typing import Any, NamedTuple

from orchestrator.errors import InvalidFile, Problem, suggest
from orchestrator.interop.addresses import without_clashes
from orchestrator.interop.containerlab import variables
from orchestrator.interop.containerlab.inheritance import Settings, shaped
from orchestrator.interop.containerlab.nodes import APPLIED, LinuxNode
from orchestrator.interop.groups import Groups
from orchestrator.jsonable import Json
from orchestrator.lab import names
from orchestrator.lab.names import as_text
from orchestrator.labfile.document import (
    MAX_FILE_BYTES,
    Document,
    Place,
    parse_document,
    show_place,
)
from orchestrator.labfile.importing import Imported, plain_name
from orchestrator.textfile import read_text

DEFAULT_MTU = 9500
OUTSIDE = ("host", "mgmt-net", "macvlan")
_SECTIONS = ("defaults", "kinds", "groups", "nodes", "links")


class End(NamedTuple):
    node: str
    interface: str


def _parse(path: Path) -> Document:
    text = read_text(path, MAX_FILE_BYTES)
    bare = text.replace(variables.BRACES, "")
    if template := re.search(r"(?m)^[^#\n]*?\{\{[- ]{0,9}(\.|\$|range\b|if\b)", bare):
        line = bare.count("\n", 0, template.start()) + 1
        message = "this is a Go template, which netrig cannot fill in; give it the rendered file"
        raise InvalidFile([Problem(str(path), line, "", message)])
    text = text.replace(variables.BRACES, "{{")
    if len(text := variables.substitute(text, os.environ)) > 4 * MAX_FILE_BYTES:
        raise InvalidFile([Problem(str(path), 0, "", "variables expand past the limit of 4 MiB")])
    return parse_document(text, str(path))


class Reader:
    def __init__(self, path: Path) -> None:
        self.document, self.folder = _parse(path), path.parent.absolute()
        self.found = Imported()
        self.declared: list[str] = []
        self.linux: dict[str, LinuxNode] = {}
        self.bridges: dict[str, list[tuple[End, int]]] = {}
        self.joined = Groups()
        self.taken: set[End] = set()

    def read(self) -> Imported:
        document, found = self.document, self.found
        data = shaped(document, document.data, dict, ())
        topology = shaped(document, data.get("topology"), dict, ("topology",))
        for key in [key for key in topology if key not in _SECTIONS]:
            document.complain(("topology", key), f"unknown key{suggest(key, _SECTIONS)}")
        self.declared = list(shaped(document, topology.get("nodes"), dict, ("topology", "nodes")))
        if not 0 < len(self.declared) <= names.MAX_NODES:
            document.complain(("topology", "nodes"), f"give 1 to {names.MAX_NODES:,} nodes")
            document.raise_problems()
        if not re.fullmatch(r"[\w.-]*", name := as_text(data.get("name")), re.ASCII):
            document.complain(("name",), "use letters from a to z, digits, _, . and - only")
        found.name = plain_name(name).strip("-")[:63]
        self._read_nodes(topology, self.folder / f"clab-{name}")
        for index, link in enumerate(
            shaped(document, topology.get("links"), list, ("topology", "links"))
        ):
            place = ("topology", "links", index)
            self._read_link(shaped(document, link, dict, place), place)
        self._add_lans()
        if "mgmt" in data:
            found.notices.append("there is no management network: use netrig shell and exec")
        document.raise_problems()
        found.notices = list(dict.fromkeys(found.notices))
        return found

    def _origin(self, place: Place) -> Problem:
        return Problem(self.document.file, self.document.lines.get(place, 0), show_place(place), "")

    def _read_nodes(self, topology: Json, lab_folder: Path) -> None:
        ignored: dict[str, None] = {}
        plain: dict[str, str] = {}
        for name in self.declared:
            place = ("topology", "nodes", name)
            settings = Settings.of(self.document, topology, name, lab_folder)
            if (other := plain.setdefault(plain_name(name), name)) != name:
                self.document.complain(place, f'netrig cannot tell this name from "{other}"')
            if plain_name(name) != name:
                self.found.notices.append(f'"{name}" is called {plain_name(name)} here')
            if (kind := settings.kind(("linux", "bridge"))) == "bridge":
                self.bridges[name] = []
            elif kind:
                self.linux[name] = node = LinuxNode(settings, self.folder, self.found)
                self.found.nodes[plain_name(name)] = node.read(), self._origin(place)
                ignored |= dict.fromkeys(key for key in settings.keys if key not in APPLIED)
        if ignored:
            self.found.notices.append(f"these keys of nodes are not applied: {', '.join(ignored)}")

    def _end(self, given: Any, place: Place) -> End | None:
        keys = given if isinstance(given, dict) else {}
        node, _, interface = as_text(given).partition(":")
        end = End(as_text(keys.get("node", node)), as_text(keys.get("interface", interface)))
        try:
            if not all(end) or (keys and not {"node", "interface"} <= keys.keys()):
                raise ValueError('should be "node:interface", or a mapping with those two keys')
            if end.node not in self.declared:
                if end.node in OUTSIDE:
                    raise ValueError("a lab has no link to the machine's own network")
                raise ValueError(f'no node "{end.node[:80]}"{suggest(end.node, self.declared)}')
            if end in self.taken:
                raise ValueError(f"{end.node}:{end.interface} is in another link too")
            if end.node in self.linux:
                names.interface_name(end.interface)
        except ValueError as error:
            self.document.complain(place, str(error))
            return None
        self.taken.add(end)
        if keys.get("mac") and end.node in self.linux:
            self.linux[end.node].macs[end.interface] = as_text(keys["mac"])
        return end

    def _read_link(self, link: Json, place: Place) -> None:
        complain, given = self.document.complain, link.get("endpoints")
        if (kind := link.get("type", "veth")) != "veth":
            complain((*place, "type"), f'netrig makes "veth" links only, and this is "{kind}"')
            return
        if not isinstance(given, list) or len(given) != 2:
            complain((*place, "endpoints"), 'give two, as ["a:eth1", "b:eth1"]')
            return
        if not isinstance(mtu := link.get("mtu", DEFAULT_MTU), int):
            complain((*place, "mtu"), "should be a whole number")
            return
        if any({"ipv4", "ipv6"} & keys.keys() for keys in [link, *given] if isinstance(keys, dict)):
            self.found.notices.append(
                "as in containerlab, a link's ipv4 and ipv6 are not applied on linux nodes"
            )
        read = [self._end(end, (*place, "endpoints", n)) for n, end in enumerate(given)]
        ends = [end for end in read if end and end.node in self.linux]
        bridges = [end.node for end in read if end and end.node in self.bridges]
        if len(ends) == 2:
            text = " -- ".join(plain_name(end.node) for end in ends)
            self._add({"link": text, "mtu": mtu}, ends, place)
        elif len(bridges) == 2 and not self.joined.join(*bridges):
            complain(place, "this link closes a loop of bridges")
        elif ends and bridges:
            self.bridges[bridges[0]].append((ends[0], mtu))

    def _add(self, link: Json, ends: list[End], place: Place) -> None:
        own = {plain_name(e.node): self.linux[e.node].addresses.on(e.interface) for e in ends}
        link |= {"subnet": [], "addresses": without_clashes(own)}
        link["interfaces"] = {plain_name(end.node): end.interface for end in ends}
        self.found.links.append((link, self._origin(place)))

    def _add_lans(self) -> None:
        """Bridges that are linked to each other are one LAN."""
        lans: dict[str, list[tuple[End, int]]] = {}
        for name, ports in self.bridges.items():
            lans.setdefault(leader := self.joined.leader(name), []).extend(ports)
            if leader != name:
                self.found.notices.append(f"the bridge {name} is part of the LAN {leader} here")
        for name, ports in lans.items():
            place, members = ("topology", "nodes", name), [plain_name(e.node) for e, _ in ports]
            if len(set(members)) < len(members):
                self.document.complain(place, "a node can have only one link to a bridge here")
            elif members:
                lan = {"lan": members, "name": plain_name(name), "mtu": min(m for _, m in ports)}
                self._add(lan, [end for end, _ in ports], place)


def read(folder: Path, source: str, args: Json) -> Imported:
    if args:
        raise ValueError('"args" is for a Mininet class')
    if not os.path.exists(path := folder / source):
        raise ValueError(f"{path}: no such file")
    return Reader(path).read()
