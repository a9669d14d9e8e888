"""Wires and LANs as Mininet links and switches.

Mininet makes each veth pair. As on any runtime, a pair leads from a node to a port in the hub,
where faults and the capture act, so a link between two hosts has two.
"""

import socket
from itertools import count
from typing import Any

from orchestrator.errors import CannotRun
from orchestrator.lab.model import Interface, Link
from orchestrator.media.wire.driver import Port, Wires
from orchestrator.runner.runtimes.mininet import library
from orchestrator.runner.runtimes.mininet.host import network_of

# Above all that the kernel gives to Mininet's pairs.
FIRST_BRIDGE = 1 << 20
TUNNELS = 16


class MininetWires(Wires):
    async def create(self) -> None:
        self._net = network_of(self.rig)
        self._hub = library.module("node").Node("hub", inNamespace=False)
        self._skip_indexes()
        await super().create()
        self._indexes = count(FIRST_BRIDGE)

    def _skip_indexes(self) -> None:
        """Linux reports lost carrier up to a second late if both sides have the same index."""
        most = max(len(self.rig.lab.interfaces(name)) for name in self.rig.nodes) + TUNNELS
        self._run(f"seq {most // 2 + 1} | sed 's/.*/link add a& type veth peer b&/' | ip -batch -")

    def _run(self, command: str) -> None:
        if complaint := self._hub.cmd(command).strip():
            raise CannotRun(f"Mininet cannot make a link: {complaint}")

    def lay(self, link: Link, ports: list[Port]) -> None:
        stock, driver = library.module("link").Link, self
        waiting = list(zip(link.ends, ports, strict=True))

        class ThroughHub(stock):  # type: ignore[misc, valid-type]
            @classmethod
            def makeIntfPair(cls, *_: Any, **__: Any) -> None:
                for _end in range(1 if link.lan else 2):
                    driver._pair(link, *waiting.pop(0))

        if link.lan:
            bridge = library.module("node").Switch
            self._net.addSwitch(link.name, cls=bridge, dpid=f"{link.index + 1:x}")
            # The port gets its name when it is made. This one is only what the prompt shows.
            quiet = {"up": None}
            for end in link.ends:
                self._add(end, link.name, cls=ThroughHub, params2=quiet)
        else:
            near, far = link.ends
            self._add(near, far.node, cls=ThroughHub, intfName2=far.name, addr2=far.mac)
        for end in link.ends:
            known = self._net[end.node].intf(end.name)
            if ipv4 := [address for address in end.addresses if ":" not in address]:
                known.ip, known.prefixLen = ipv4[0].split("/")

    def _add(self, end: Interface, other: str, **options: Any) -> None:
        self._net.addLink(end.node, other, intfName1=end.name, addr1=end.mac, **options)

    def _pair(self, link: Link, end: Interface, port: Port) -> None:
        host, node = self._net[end.node], self.rig.nodes[end.node]
        make = library.module("link").Link.makeIntfPair
        try:
            make("fresh", end.name, self._net.randMac(), end.mac, self._hub, host, False)
        except Exception as error:
            raise CannotRun(f"{end.node}: {error}") from None
        port.index = socket.if_nametoindex("fresh")
        self._run(f"ip link set fresh name {port.name} mtu {link.mtu}")
        host.cmd(f"ip link set dev {end.name} mtu {link.mtu}")
        with node.inside():
            index = socket.if_nametoindex(end.name)
        with node.blamed():
            self.connect(link, end, port, index)
