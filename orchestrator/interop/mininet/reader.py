"""A `Topo` as a lab's nodes and links, with the names and addresses that Mininet would give."""

import ipaddress
import json
import os
import re
import subprocess
from pathlib import Path

from orchestrator.errors import CannotRun, InvalidFile, Problem
from orchestrator.interop.groups import Groups
from orchestrator.jsonable import Json
from orchestrator.labfile.importing import Imported, plain_name
from orchestrator.paths import python_command

BUILD_SECONDS = 60
FIRST_ADDRESS = ipaddress.IPv4Address("10.0.0.1")
LONGEST_INTERFACE = 15
_APPLIED = {
    *("ip", "mac", "defaultRoute", "cls", "isSwitch", "stp"),
    *(f"{key}{side}" for key in ("node", "port", "intfName", "addr", "params") for side in "12"),
    *("bw", "delay", "jitter", "loss", "max_queue_size"),
}


def _describe(folder: Path, source: str, args: Json) -> tuple[str, Json]:
    place, name = (source, "") if source.endswith(".py") else source.rsplit(":", 1)
    if place.endswith(".py") and not os.path.exists(place := str(folder / place)):
        raise ValueError(f"{place}: no such file")
    command = python_command(f"{__package__}.describe", site=True)
    try:
        done = subprocess.run(
            [*command, place, name, json.dumps(args)],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=BUILD_SECONDS,
        )
        topo: Json = json.loads(done.stdout)
    except subprocess.TimeoutExpired:
        raise ValueError(f"{source} was not built within the limit of {BUILD_SECONDS} s") from None
    except ValueError:
        raise ValueError(f"Python ended while it built {source}") from None
    if "missing" in topo:
        raise CannotRun(topo["missing"])
    if topo.get("line"):
        raise InvalidFile([Problem(place, topo["line"], "", topo["error"])])
    if "error" in topo:
        raise ValueError(topo["error"])
    return place, topo


def _with_length(address: object) -> list[str]:
    return [str(address) if "/" in str(address) else f"{address}/8"] if address else []


def _impairments(info: Json) -> Json:
    """Mininet's units: megabits a second, per cent, and for tc a bare time in microseconds."""
    found: Json = {}
    for theirs, ours, unit in (("bw", "rate", "Mbit"), ("loss", "loss", "%")):
        if value := info.get(theirs):
            if not re.fullmatch(r"[\d.]+(e-?\d+)?", str(value)):
                meaning = "megabits a second" if theirs == "bw" else "per cent"
                raise ValueError(f'{theirs} should be a number, in {meaning}, and is "{value}"')
            found[ours] = f"{float(value):f}{unit}"
    for key in ("delay", "jitter"):
        if text := str(info.get(key) or ""):
            found[key] = f"{text}us" if re.fullmatch(r"[\d.]+", text) else text
    if info.get("max_queue_size") and "rate" in found:
        found["queue"] = info["max_queue_size"]
    return found


class Reader:
    def __init__(self, file: str, topo: Json) -> None:
        self.file, self.topo, self.found = file, topo, Imported()
        # Each host's options, and the port that takes its address.
        self.hosts: dict[str, Json] = {
            name: {"ip": f"{FIRST_ADDRESS + number}/8", **info}
            for number, (name, info) in enumerate(topo["hosts"].items())
        }
        self.first_ports: dict[str, int] = {}
        for link in topo["links"]:
            for side in "12":
                name, port = link[f"node{side}"], link[f"port{side}"]
                self.first_ports[name] = min(port, self.first_ports.get(name, port))

    def read(self) -> Imported:
        topo, joined = self.topo, Groups()
        pairs = [(link["node1"], link["node2"]) for link in topo["links"]]
        loops = [not joined.join(*p) for p in pairs if topo["switches"].keys() >= set(p)]
        if any(loops):
            self.found.notices.append("the switches form a loop, so they run STP")
        for name, info in self.hosts.items():
            self._add_node(name, self._host(name, info))
        for name, info in topo["switches"].items():
            self._add_node(name, {"kind": "switch", "stp": any(loops) or bool(info.get("stp"))})
        for link in topo["links"]:
            self._add_link(link)
        infos = [*self.hosts.values(), *topo["switches"].values(), *topo["links"]]
        infos += [link.get(f"params{side}") or {} for link in topo["links"] for side in "12"]
        if ignored := sorted({key for info in infos for key in info} - _APPLIED):
            self.found.notices.append(f"these options are not applied: {', '.join(ignored)}")
        self.found.notices = list(dict.fromkeys(self.found.notices))
        return self.found

    def _add_node(self, name: str, body: Json) -> None:
        origin = Problem(self.file, 0, f'node "{name}"', "")
        self.found.nodes[plain_name(name)] = body | {"imported": {"macs": {}}}, origin

    def _host(self, name: str, info: Json) -> Json:
        body: Json = {"kind": "host", "gateway": "none"}
        if (kind := info.get("cls")) and (kind["own"] or kind["name"] not in ("Host", "Node")):
            body["forward"] = kind["forwards"]
            role = "forwards, since it names ip_forward" if kind["forwards"] else "is a plain host"
            self.found.notices.append(f"the code of {kind['name']} is not run: {name} {role}")
        if route := info.get("defaultRoute"):
            words = str(route).split()
            words = words if len(words) > 1 else ["dev", *words]
            body["run"] = [["ip", "route", "replace", "default", *words]]
        return body

    def _add_link(self, info: Json) -> None:
        ends = [plain_name(info["node1"]), plain_name(info["node2"])]
        link: Json = {"link": " -- ".join(ends), "subnet": [], "addresses": {}, "interfaces": {}}
        for side, end in zip("12", ends, strict=True):
            name, port = info[f"node{side}"], info[f"port{side}"]
            interface = info.get(f"intfName{side}") or f"{end}-eth{port}"
            if len(interface) > LONGEST_INTERFACE:
                self.found.notices.append(f"{interface} is too long a name, and is eth{port} here")
                interface = f"eth{port}"
            keys = {"mac": info.get(f"addr{side}"), **(info.get(f"params{side}") or {})}
            # As in Mininet, the host's own options come last.
            if name in self.hosts and port == self.first_ports[name]:
                keys |= {key: value for key, value in self.hosts[name].items() if value}
            link["interfaces"][end] = interface
            link["addresses"][end] = _with_length(keys.get("ip"))
            if keys["mac"] and end in self.found.nodes:
                self.found.nodes[end][0]["imported"]["macs"][interface] = keys["mac"]
        origin = Problem(self.file, 0, f'link "{link["link"]}"', "")
        try:
            link |= self._shaping(info, ends)
        except ValueError as error:
            raise InvalidFile([origin._replace(message=str(error))]) from None
        self.found.links.append((link, origin))

    def _shaping(self, info: Json, ends: list[str]) -> Json:
        """Each end shapes what it sends. As in Mininet, the link's own options beat an end's."""
        sides = [(info.get(f"params{side}") or {}) | info for side in "12"]
        first, second = shaped = [_impairments(side) for side in sides]
        for side, keys in zip(sides, shaped, strict=True):
            if side.get("max_queue_size") and "rate" not in keys:
                self.found.notices.append("max_queue_size is not applied where there is no bw")
            elif "queue" in keys and "delay" in keys:
                self.found.notices.append(
                    "max_queue_size counts the frames that wait for bw; Mininet also counts those"
                    " in the delay"
                )
        if first == second:
            return first
        return {"from": {end: keys for end, keys in zip(ends, shaped, strict=True) if keys}}


def read(folder: Path, source: str, args: Json) -> Imported:
    return Reader(*_describe(folder, source, args)).read()
