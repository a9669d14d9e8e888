"""The addresses that a node's own commands and its FRR will set. Flows and names need them."""

import ipaddress
from collections.abc import Iterable
from itertools import pairwise

from orchestrator.interop import frr_files, scripts
from orchestrator.interop.scripts import Words


def _after(words: Words, keyword: str) -> str:
    return next((value for word, value in pairwise(words) if word == keyword), "")


def _is_short_for(word: str, *wholes: str) -> bool:
    return bool(word) and any(whole.startswith(word) for whole in wholes)


def _parsed(text: str) -> str | None:
    try:
        address = ipaddress.ip_interface(text)
    except ValueError:
        return None
    unusable = address.ip.is_link_local or address.ip.is_loopback or address.ip.is_multicast
    return None if unusable or address.ip.is_unspecified else str(address)


class Addresses:
    def __init__(self) -> None:
        self._by_device: dict[str, list[str]] = {}
        # For each device that a command makes, the one that it lies on, if any.
        self._lower: dict[str, str | None] = {}
        self._typed: set[str] = set()

    @property
    def all(self) -> list[str]:
        return [address for own in self._by_device.values() for address in own]

    @property
    def from_commands(self) -> set[str]:
        """Those that a command sets, or that lie on a device which a command makes."""
        return self._typed | {a for device in self._lower for a in self.directly_on(device)}

    def directly_on(self, device: str) -> list[str]:
        return list(self._by_device.get(device, []))

    def on(self, interface: str) -> list[str]:
        """An interface's own, and then those of the VLANs, bonds and bridges above it."""
        above = [d for d in self._by_device if d != interface and self._lowest(d) == interface]
        return [address for device in [interface, *above] for address in self.directly_on(device)]

    @property
    def loopbacks(self) -> list[str]:
        """A tunnel's addresses stand in where the node has no others."""
        return self.on("lo") or (self.all if all(map(self._is_tunnel, self._by_device)) else [])

    def drop_ipv6(self) -> None:
        for own in self._by_device.values():
            own[:] = [address for address in own if ":" not in address]

    def read_configuration(self, config: str) -> None:
        for device, address in frr_files.addresses(config):
            self._add(device, address)

    def read_commands(self, commands: Iterable[Words]) -> None:
        for words in commands:
            if scripts.program(words) == "ip":
                self._read_ip([word for word in words[1:] if not word.startswith("-")])
            elif scripts.program(words) == "ifconfig" and len(words) > 2:
                self._read_ifconfig(words[1], words[2:])
            elif scripts.program(words) == "brctl" and words[1:2] == ["addif"] and words[3:]:
                self._lower.setdefault(words[2], words[3])
            else:
                self.read_configuration(scripts.typed_into_vtysh([words]))

    def _is_tunnel(self, device: str) -> bool:
        return self._lowest(device) in self._lower

    def _lowest(self, device: str) -> str:
        passed = {device}
        while (lower := self._lower.get(device)) and lower not in passed:
            passed.add(device := lower)
        return device

    def _add(self, device: str, text: str) -> None:
        # `eth0:1` is a label, and no device of its own.
        device = device.partition(":")[0]
        if (address := _parsed(text)) and device and address not in self.directly_on(device):
            self._by_device.setdefault(device, []).append(address)

    def _read_ip(self, words: Words) -> None:
        if len(words) < 3:
            return
        subject, verb, *rest = words
        if _is_short_for(subject, "address"):
            device, text = _after(rest, "dev"), next(filter(_parsed, rest), "")
            if _is_short_for(verb, "add", "replace"):
                self._add(device, text)
                self._typed.add(_parsed(text) or "")
            elif _is_short_for(verb, "delete") and _parsed(text) in self.directly_on(device):
                self._by_device[device].remove(str(_parsed(text)))
        elif _is_short_for(subject, "link", "tunnel") and _is_short_for(verb, "add"):
            unnamed = rest[2:] if rest[0] == "link" else rest
            name = _after(rest, "name") or next((w for w in unnamed if w != "dev"), "")
            is_dummy = _after(rest, "type") == "dummy"
            self._lower[name] = "lo" if is_dummy else _after(rest, "link") or None
        elif _is_short_for(subject, "link") and (master := _after(rest, "master")):
            port = _after(rest, "dev") or rest[0]
            if not self._lower.get(master) and not self._is_tunnel(port):
                self._lower[master] = port

    def _read_ifconfig(self, device: str, words: Words) -> None:
        if not (text := next(filter(_parsed, words), "")):
            return
        if "/" not in text and ":" not in text:
            first = int(text.partition(".")[0])
            classful = 8 if first < 128 else 16 if first < 192 else 24
            text += f"/{_after(words, 'netmask') or classful}"
        self._add(device, text)


def without_clashes(by_node: dict[str, list[str]]) -> dict[str, list[str]]:
    """Of one link's ends. An address that several hold, as under VRRP, names none of them."""
    held = [address.partition("/")[0] for own in by_node.values() for address in own]
    return {
        node: [address for address in own if held.count(address.partition("/")[0]) == 1]
        for node, own in by_node.items()
    }
