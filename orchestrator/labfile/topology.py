"""Reads `nodes` and `links`."""

from typing import Any

from orchestrator.lab import names
from orchestrator.lab.keys import LinkKeys, NodeKeys, VlanKeys
from orchestrator.lab.linktext import MAX_LINKS, End, pairs
from orchestrator.lab.model import Interface, Link, Node
from orchestrator.lab.refusal import Refusal, known
from orchestrator.labfile import addressing, virtual
from orchestrator.labfile.document import Place
from orchestrator.labfile.reading import Reading
from orchestrator.plugins import parts, registry


class Topology:
    def __init__(self, reading: Reading) -> None:
        self.reading = reading
        self.lab = reading.lab
        self.node_keys: dict[str, NodeKeys] = {}
        self.link_keys: list[tuple[LinkKeys, Place]] = []
        self.vlan_keys: dict[str, VlanKeys] = {}
        self.ends = 0

    def read(self, nodes: Any, links: Any, scenario: Any = None) -> None:
        reading, problems = self.reading, self.reading.document.problems
        before, groups = len(problems), []
        for key, body in reading.mapping(nodes, "nodes").items():
            body = {"kind": body} if isinstance(body, str) else reading.mapping(body, "nodes", key)
            if reading.wanted(body, ("nodes", key)):
                with reading.at("nodes", key):
                    groups.append((key, self._declare(key), body))
        if not self.lab.nodes:
            if len(problems) == before:
                reading.document.complain(("nodes",), "a lab needs at least one node")
            reading.document.raise_problems()
        for key, members, body in groups:
            with reading.at("nodes", key):
                self._read_nodes(members, body, ("nodes", key))
        reading.broken_nodes, before = len(problems) > before, len(problems)
        for index, entry in enumerate(reading.sequence(links, "links")):
            with reading.at("links", index):
                self._read_link(entry, ("links", index))
        if len(problems) == before:
            self._read_added_links(scenario if isinstance(scenario, list) else [])
        self._check_reuse()
        pools = addressing.Pools(self._given_addresses())
        self._address_links(pools)
        self._add_devices(pools)
        reading.broken_links, before = len(problems) > before, len(problems)
        self._address_nodes(pools)
        reading.broken_nodes |= len(problems) > before

    def _declare(self, key: str) -> list[str]:
        members, declared = names.expand(key), self.reading.node_names
        if len(declared) + len(members) > names.MAX_NODES:
            raise ValueError(f"more than the limit of {names.MAX_NODES:,} nodes")
        for name in members:
            if name in declared:
                self.reading.document.complain(
                    ("nodes", key), f'"{name}" is already declared, by "{declared[name][1]}"'
                )
                continue
            declared[name] = ("nodes", key)
            self.lab.nodes[name] = Node(name, "host", len(self.lab.nodes))
        return members

    def _read_nodes(self, members: list[str], body: dict[str, Any], place: Place) -> None:
        kind = known(body.pop("kind", "host"), registry.names("kinds"), "kind", "kind")
        part, owners = registry.kind(kind), registry.feature_owners(kind)
        # A kind's own key, such as a firmware's "radio", comes before one that all nodes have.
        own = getattr(part.Settings, "model_fields", ())
        features, offered = self.reading.take_features(owners, body, place, own)
        keys = self.reading.typed(part.Settings, body, ["kind", *offered])
        if keys.router_id and len(members) > 1:
            raise Refusal("several nodes cannot share one router ID", "router_id")
        for name in members:
            node = self.lab.nodes[name]
            node.kind, node.settings, node.features = kind, body, features
            node.base_kinds = list(registry.bases("kinds", kind))
            node.router = part(keys).routes()
            node.router_id, node.loopbacks = keys.router_id or "", list(keys.loopback)
            self.node_keys[name] = keys

    def _read_link(self, entry: Any, place: Place) -> None:
        reading = self.reading
        body = dict(entry) if isinstance(entry, dict) else {"link": entry}
        if not isinstance(entry, dict | str):
            raise ValueError('should be a link, such as "a -- b", or a mapping')
        if not reading.wanted(body, place):
            return
        medium = known(body.pop("medium", "wire"), registry.names("media"), "medium", "medium")
        extras, offered = reading.take_features(["link"], body, place)
        keys: LinkKeys | None = None
        with reading.at(*place):
            keys = reading.typed(registry.medium(medium).Settings, body, ["medium", *offered])
        groups: list[list[End]] = []
        if isinstance(body.get("link"), str):
            groups = [list(pair) for pair in pairs(body["link"], reading.node_names)]
        if keys is None:
            return
        if keys.lan is not None:
            groups = [[End(name, None) for name in keys.lan]]
        self._check_link(keys, groups)
        is_wire = "wire" in (medium, *registry.bases("media", medium))
        virtual.check_link(self.lab, keys, [end.node for ends in groups for end in ends], is_wire)
        for ends in groups:
            bond = len(self.lab.links) if keys.bond > 1 else None
            for _ in range(keys.bond):
                link = Link(0, "", [], medium, settings=body, extras=extras, bond=bond)
                self._add_link(ends, keys, link)
                self.link_keys.append((keys, place))

    def _read_added_links(self, scenario: list[Any]) -> None:
        """Those that follow from a key of the lab, such as `field`."""
        reading = self.reading
        for key, extra in parts.extras_of(self.lab, self.lab).items():
            with reading.at(key):
                for entry in () if reading.broken_nodes else extra.links(self.lab, scenario):
                    self._read_link(entry, (key,))

    def _check_link(self, keys: LinkKeys, groups: list[list[End]]) -> None:
        if not groups or not groups[0]:
            raise ValueError('give the ends, as "link: a -- b" or "lan: [a, b, c]"')
        if keys.lan and len(keys.lan) > 1023:
            raise Refusal("a LAN holds at most 1023 nodes, as a Linux bridge does", "lan")
        self.ends += keys.bond * sum(max(2, len(group)) for group in groups)
        if self.ends > 2 * MAX_LINKS:
            message = f"more than the limit of {MAX_LINKS:,} links; two LAN ports count as one"
            self.reading.document.complain(("links",), message)
            self.reading.document.raise_problems()
        if len(groups) > 1 and (keys.subnet or keys.addresses):
            raise ValueError(f"these {len(groups)} links cannot share addresses; list each alone")
        if keys.name in self.reading.node_names:
            raise Refusal(f'"{keys.name}" already names a node', "name")
        members = list(dict.fromkeys(end.node for group in groups for end in group))
        if keys.lan and keys.senders:
            raise Refusal("only a wire has two directions; join the nodes by a switch", "from")
        keyed: dict[str, Any] = {
            "addresses": keys.addresses,
            "interfaces": keys.interfaces,
            "from": keys.senders,
        }
        for key, by_node in keyed.items():
            for name in by_node:
                known(name, members, "end", key, name)

    def _add_link(self, ends: list[End], keys: LinkKeys, link: Link) -> None:
        link.index, link.lan = len(self.lab.links), keys.lan is not None
        default = f"lan{link.index + 1}" if link.lan else " -- ".join(end.node for end in ends)
        while default in self.lab.nodes:
            default += "_"
        link.name, link.cost, link.mtu = keys.name or default, keys.cost, keys.mtu
        link.down, link.base_media = keys.down, list(registry.bases("media", link.medium))
        link.impairment = keys.impairment()
        link.vlan, link.trunk = keys.vlan or "", list(dict.fromkeys(keys.trunk))
        link.unnumbered, first = keys.unnumbered, link.bond in (None, link.index)
        for node, interface in ends:
            addresses = list(keys.addresses.get(node, [])) if first else []
            interface = interface or keys.interfaces.get(node, "")
            own = keys.impairment(node) if node in keys.senders else None
            vrf = virtual.vrf_of(keys, self.lab.nodes[node])
            link.ends.append(Interface(node, interface, link.index, "", addresses, own, vrf=vrf))
        self.lab.links.append(link)

    def _given_addresses(self) -> list[str]:
        lab = self.lab
        given = [subnet for keys, _ in self.link_keys for subnet in keys.subnet or []]
        given += [subnet for vlan in lab.vlans.values() for subnet in vlan.subnets]
        given += [address for link in lab.links for end in link.ends for address in end.addresses]
        given += [a for node in lab.nodes.values() for a in [node.router_id, *node.loopbacks] if a]
        return list(dict.fromkeys(given))

    def _address_links(self, pools: addressing.Pools) -> None:
        lab, reading = self.lab, self.reading
        for link, (keys, place) in zip(lab.links, self.link_keys, strict=True):
            with reading.at(*place):
                numbered = not (link.vlan or link.trunk or link.unnumbered)
                numbered &= link.bond in (None, link.index)
                if registry.medium(link.medium)(keys).attach(lab, link) and numbered:
                    addressing.address_link(link, keys.subnet, lab.ip_versions, pools)
        addressing.name_interfaces(lab)

    def _add_devices(self, pools: addressing.Pools) -> None:
        devices = virtual.Devices(self.lab, self.vlan_keys)
        for link, (keys, place) in zip(self.lab.links, self.link_keys, strict=True):
            with self.reading.at(*place):
                devices.add_link(link, keys)
        for name in self.lab.vlans:
            with self.reading.at("vlans", name):
                devices.address_vlan(name, pools)

    def _address_nodes(self, pools: addressing.Pools) -> None:
        lab, reading = self.lab, self.reading
        owners: dict[str, str] = {}
        for name, node_keys in self.node_keys.items():
            node = lab.nodes[name]
            with reading.at(*reading.node_names[name], "router_id"):
                node.router_id = node.router_id or pools.router_id(node)
                if (owner := owners.setdefault(node.router_id, name)) != name:
                    raise ValueError(f'"{owner}" has this router ID too')
                if node.router:
                    addressing.add_loopbacks(node, self._versions(name))
            with reading.at(*reading.node_names[name], "gateway"):
                if not reading.broken_links:
                    node.gateways = addressing.gateways(lab, node, node_keys.gateway)

    def _versions(self, node: str) -> list[int]:
        on_links = (a for end in self.lab.interfaces(node) for a in end.addresses)
        return [*self.lab.ip_versions, *(6 if ":" in address else 4 for address in on_links)]

    def _check_reuse(self) -> None:
        """A node has each interface name once, and each subnet once in each VRF."""
        first: dict[tuple[str, str, str], Link] = {}
        for link, (keys, place) in zip(self.lab.links, self.link_keys, strict=True):
            for end in link.ends if link.bond in (None, link.index) else ():
                for what in filter(None, [end.name, *(keys.subnet or [])]):
                    key = (end.node, what, "" if what == end.name else end.vrf)
                    if (other := first.setdefault(key, link)) is not link:
                        message = f'"{end.node}" already has {what}, on "{other.name}"'
                        self.reading.document.complain(place, message)
