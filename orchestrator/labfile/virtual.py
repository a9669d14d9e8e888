"""Reads `vlans` and `vrfs`, and gives nodes the devices for those and for their bonds."""

from collections import Counter, defaultdict
from itertools import count

from orchestrator.lab.keys import LabKeys, LinkKeys, VlanKeys
from orchestrator.lab.model import Device, Interface, Lab, Link, Node, Vlan, Vrf
from orchestrator.lab.refusal import Refusal, known
from orchestrator.labfile import addressing
from orchestrator.labfile.reading import Reading

FIRST_VLAN = 1000
MAX_VRFS = 1000
LONGEST_NAME = 15
# A VRF is a device with its name, and FRR and `ip` give these words a meaning.
RESERVED_VRFS = ("default", "all", "lo")


def read_declarations(reading: Reading, keys: LabKeys) -> None:
    lab, taken = reading.lab, dict[tuple[str, int], str]()

    def claim(key: str, number: int | None, name: str) -> None:
        if number and (other := taken.setdefault((key, number), name)) is not name:
            raise Refusal(f'"{other}" has this {key} too', key)

    for name, vrf in keys.vrf_keys.items():
        lab.vrfs[name] = Vrf(len(lab.vrfs) + 1, vrf.vni)
        with reading.at("vrfs", name):
            if name in RESERVED_VRFS or len(name) > LONGEST_NAME:
                words = ", ".join(RESERVED_VRFS)
                raise ValueError(f"a VRF's name has up to 15 characters, and is none of: {words}")
            if len(lab.vrfs) == MAX_VRFS + 1:
                raise ValueError(f"more than the limit of {MAX_VRFS:,} VRFs")
            claim("vni", vrf.vni, name)
    given = {vlan.id for vlan in keys.vlan_keys.values()}
    free = (number for number in count(FIRST_VLAN) if number not in given)
    for name, vlan in keys.vlan_keys.items():
        lab.vlans[name] = Vlan(vlan.id or next(free), vlan.vni, subnets=vlan.subnet or [])
        with reading.at("vlans", name):
            if lab.vlans[name].id > 4094:
                raise ValueError('no ID from 1000 to 4094 is left; give an "id"')
            claim("id", vlan.id, name)
            claim("vni", vlan.vni, name)
            lab.vlans[name].vrf = known(vlan.vrf, list(lab.vrfs), "VRF", "vrf") if vlan.vrf else ""


def check_link(lab: Lab, keys: LinkKeys, members: list[str], is_wire: bool) -> None:
    given = {"vlan": keys.vlan, "trunk": keys.trunk, "vrf": keys.vrf, "bond": keys.bond > 1}
    for key, value in (given | {"unnumbered": keys.unnumbered}).items():
        if value and not is_wire:
            raise Refusal("this is for Ethernet links", key)
    for key, vlans in (("vlan", [keys.vlan] if keys.vlan else []), ("trunk", keys.trunk)):
        for name in vlans:
            known(name, list(lab.vlans), "VLAN", key)
        if vlans and (keys.subnet or keys.vrf or keys.unnumbered):
            raise Refusal('a VLAN has its "subnet" and "vrf" under "vlans", and is numbered', key)
    if keys.vlan in keys.trunk:
        raise Refusal(f'"{keys.vlan}" cannot be both tagged and untagged', "trunk")
    if keys.trunk and keys.addresses and not keys.vlan:
        raise Refusal("a trunk's ends take their addresses from each VLAN's subnet", "addresses")
    if keys.unnumbered and (keys.subnet or keys.addresses or keys.lan):
        raise Refusal("this is for a wire with no subnet and no addresses", "unnumbered")
    if keys.bond > 1 and (keys.lan or keys.interfaces or ":" in (keys.link or "")):
        raise Refusal("a bond is made of wires, whose interfaces get their names in order", "bond")
    for node, vrf in keys.vrf.items() if isinstance(keys.vrf, dict) else ():
        known(node, members, "end", "vrf", node)
        known(vrf, list(lab.vrfs), "VRF", "vrf", node)
        if not lab.nodes[node].router:
            raise Refusal(f'"{node}" is no router', "vrf", node)
    if isinstance(keys.vrf, str):
        known(keys.vrf, list(lab.vrfs), "VRF", "vrf")


def vrf_of(keys: LinkKeys, node: Node) -> str:
    if isinstance(keys.vrf, dict):
        return keys.vrf.get(node.name, "")
    return (keys.vrf or "") if node.router else ""


def own_mac(node: Node, number: int) -> str:
    """For a bridge. `number` is a VLAN's ID, or above those."""
    return (b"\x02\x01" + (node.index + 1).to_bytes(2) + number.to_bytes(2)).hex(":")


class Devices:
    """A router has a bridge for each VLAN, and a host a subinterface for each tagged one.

    A `switch` gets only its bonds here, since its one bridge knows VLANs.
    """

    def __init__(self, lab: Lab, vlans: dict[str, VlanKeys]) -> None:
        self.lab, self._vlans = lab, vlans
        self._made: dict[tuple[str, str], Device] = {}
        self._bonds = Counter[str]()
        # By VLAN: what takes an address in it.
        self._routers = defaultdict[str, list[Device]](list)
        self._hosts = defaultdict[str, list[Interface]](list)

    def add_link(self, link: Link, keys: LinkKeys) -> None:
        if link.bond not in (None, link.index):
            return
        for place, end in enumerate(link.ends):
            node = self.lab.nodes[end.node]
            port: Interface | Device = end
            if link.bond is not None:
                port = self._bond(node, link, place, keys)
            if end.vrf:
                port.master = self._vrf(node, end.vrf)
            if node.is_a("switch"):
                continue
            if link.vlan:
                self._untagged(node, link, end, port)
            for vlan in link.trunk:
                self._tagged(node, link, port.name, vlan)

    def _add(self, node: Node, device: Device) -> Device:
        taken = [end.name for end in self.lab.interfaces(node.name)]
        if device.name in taken or (node.name, device.name) in self._made:
            raise ValueError(f'"{node.name}" already has an interface "{device.name}"')
        if len(device.name) > LONGEST_NAME:
            raise ValueError(f'"{device.name}" is too long for an interface; shorten its parent')
        node.devices.append(device)
        self._made[node.name, device.name] = device
        return device

    def _bond(self, node: Node, link: Link, place: int, keys: LinkKeys) -> Device:
        self._bonds[node.name] += 1
        first, name = link.ends[place], f"bond{self._bonds[node.name]}"
        for wire in self.lab.links[link.index : link.index + keys.bond]:
            wire.ends[place].master = name
        first.device = name
        return self._add(node, Device(name, "bond", mac=first.mac, mtu=link.mtu, lacp=keys.lacp))

    def _vrf(self, node: Node, name: str) -> str:
        if name not in node.vrfs:
            self._add(node, Device(name, "vrf", self.lab.vrfs[name].table))
        return name

    def _bridge(self, node: Node, link: Link, name: str) -> Device:
        vlan = self.lab.vlans[name]
        if (made := self._made.get((node.name, f"vlan{vlan.id}"))) and made.kind == "bridge":
            return made
        bridge = Device(f"vlan{vlan.id}", "bridge", vlan=name, link=link.index)
        # A stretched VLAN has the same gateway on each router, so a host's is always next to it.
        anycast = (b"\x02\x02\0\0" + vlan.id.to_bytes(2)).hex(":")
        bridge.mac = anycast if vlan.vni else own_mac(node, vlan.id)
        bridge.master = self._vrf(node, vlan.vrf) if vlan.vrf else ""
        if self._vlans[name].mode == "irb":
            self._routers[name].append(bridge)
        return self._add(node, bridge)

    def _untagged(self, node: Node, link: Link, end: Interface, port: Interface | Device) -> None:
        if not node.router:
            end.vlan = link.vlan
            self._hosts[link.vlan].append(end)
            return
        bridge = self._bridge(node, link, link.vlan)
        port.master = bridge.name
        bridge.addresses += [each for each in end.addresses if each not in bridge.addresses]
        end.addresses = []

    def _tagged(self, node: Node, link: Link, parent: str, name: str) -> None:
        number = self.lab.vlans[name].id
        device = Device(f"{parent}.{number}", "vlan", number, parent, link=link.index)
        if node.router:
            device.master = self._bridge(node, link, name).name
        else:
            device.vlan = name
            self._hosts[name].append(Interface(node.name, "", link.index, "", device.addresses))
        self._add(node, device)

    def address_vlan(self, name: str, pools: addressing.Pools) -> None:
        """As one LAN, on which the routers come first."""
        vlan, routers = self.lab.vlans[name], self._routers[name]
        if vlan.vni:
            shared = next((bridge.addresses for bridge in routers if bridge.addresses), [])
            for bridge in routers:
                bridge.addresses = shared
        gateways = [Interface("", "", 0, "", bridge.addresses) for bridge in routers]
        lan = Link(0, name, [*(gateways[:1] if vlan.vni else gateways), *self._hosts[name]])
        addressing.address_link(lan, self._vlans[name].subnet, self.lab.ip_versions, pools)
        vlan.subnets = lan.subnets
        vlan.gateways = addressing.first_of_each_version(gateways)
