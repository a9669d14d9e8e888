"""Ethernet links. Each end is a veth pair from its node to a port in the hub namespace.

There a wire's two ports redirect to each other, and a LAN's ports share a bridge. Faults,
impairments and the capture all act on the ports, where a node can neither see nor undo them.
"""

import asyncio
import socket
from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from itertools import count

from orchestrator.lab.model import Impairment, Interface, Lab, Link, Verb
from orchestrator.media.wire.impairing import QUEUE, loss_commands, queue_limit, queue_requests
from orchestrator.netlink import devices, queues
from orchestrator.netlink.sockets import Request
from orchestrator.runner.links.driver import Driver, LinkState
from orchestrator.runner.links.tap import Tap
from orchestrator.runner.node import set_sysctls, sysctl_path

# Above the tunnel devices that some kernels put in every namespace.
FIRST_INDEX = 100
CARRIER_SECONDS, CARRIER_PAUSE = 10, 0.001


@dataclass
class Port:
    """The hub's side of a link end, and what has been done to it so far."""

    index: int
    up: bool = True
    redirected: bool = False
    bridge: int = 0
    # Of a LAN's port: it passes no frame in either direction.
    blocked: bool = False
    queue: Impairment = field(default_factory=Impairment)
    # The frames that its netem queue holds at most, or 0 while it has none.
    limit: int = 0
    # How long its node waits for an answer to ARP or ND, in seconds.
    retransmit: float = 1.0
    # The arguments of its nftables chain, once it has one.
    loss: tuple[str, float, str | None] | None = None

    @property
    def name(self) -> str:
        return f"port{self.index}"


@dataclass
class Changes:
    """In the order in which they are made, so that a working wire is never without a path."""

    first: list[Request] = field(default_factory=list)
    nft: list[str] = field(default_factory=list)
    netlink: list[Request] = field(default_factory=list)


class Wires(Driver):
    _tap: Tap | None = None

    async def create(self) -> None:
        self._indexes = count(FIRST_INDEX, 2)
        self._ports = {k.index: [Port(next(self._indexes)) for _ in k.ends] for k in self.links}
        self._bridges: dict[tuple[int, Hashable], int] = {}
        self._sink = 0
        self._queued_later = _queued_by_events(self.rig.lab)
        self._tap = Tap(self.rig.capture)
        for link in self.links:
            self.lay(link, self._ports[link.index])
            for end, port in zip(link.ends, self._ports[link.index], strict=True):
                name = f"{end.node}:{end.name}"
                self._tap.interfaces[port.index] = self.rig.capture.interface(name)
            self.rig.channel.beat()
        await self._await_carrier(self.links, True)
        if failed := [link for link in self.links if link.down]:
            for port in (port for link in failed for port in self._ports[link.index]):
                port.up = False
                self.rig.netlink.apply([devices.set_up(port.index, False)])
            await self._await_carrier(failed, False)

    async def _await_carrier(self, links: list[Link], wanted: bool) -> None:
        """A kernel thread acts on changes of carrier, in order, and on a busy host it is late."""
        last = links[-1].ends[-1]
        for _ in range(round(CARRIER_SECONDS / CARRIER_PAUSE)):
            if devices.is_operating(self.rig.nodes[last.node].netlink, last.name) == wanted:
                return
            await asyncio.sleep(CARRIER_PAUSE)

    def lay(self, link: Link, ports: list[Port]) -> None:
        """Make a link's veth pairs, and `connect` each."""
        for end, port in zip(link.ends, ports, strict=True):
            node = self.rig.nodes[end.node]
            # Linux reports lost carrier up to a second late if both sides have the same index.
            far = (port.index + 1, end.name, end.mac)
            with node.blamed():
                pair = devices.veth(port.index, port.name, link.mtu, far, node.namespace)
                self.rig.netlink.apply([pair])
                self.connect(link, end, port, far[0])

    def connect(self, link: Link, end: Interface, port: Port, index: int) -> None:
        """`index` is that of the node's interface."""
        node = self.rig.nodes[end.node]
        with node.inside(), socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as handle:
            devices.compute_checksums(handle, end.name)
        # A port gets its addresses once it is in its VRF, and a bond's are not the port's.
        given = [] if end.master else node.to_set(end.addresses)
        addresses = [devices.add_address(index, address) for address in given]
        node.netlink.apply([devices.set_up(index), *addresses])
        # Even for a link that starts down: Linux is slow to notice carrier that never came.
        self.rig.netlink.apply([devices.ingress_queue(port.index), devices.set_up(port.index)])

    async def apply(self, states: list[LinkState]) -> None:
        changes = Changes()
        for state in states:
            ports = self._ports[state.link.index]
            (self._join_lan if state.link.lan else self._join_wire)(state, ports, changes)
            for place, port in enumerate(ports):
                if port.up != (place not in state.cut and place not in state.unpowered):
                    port.up = not port.up
                    changes.netlink.append(devices.set_up(port.index, port.up))
            self._allow_for_delay(state, ports)
        self.rig.netlink.apply(changes.first)
        if changes.nft:
            await self.rig.command(["nft", "-f", "-"], "\n".join(changes.nft) + "\n")
        self.rig.netlink.apply(changes.netlink)

    def _join_wire(self, state: LinkState, ports: list[Port], changes: Changes) -> None:
        for sender, (port, far) in enumerate((ports, ports[::-1])):
            impairment = state.impairments[sender]
            passes = state.passes(sender, 1 - sender)
            # A redirected frame never reaches nftables, which therefore forwards a lossy wire's.
            if impairment.loss or port.loss:
                onward = far.name if passes and impairment.loss else None
                _lose(port, ("ingress", impairment.loss, onward), changes)
            if port.redirected != (passes and not impairment.loss):
                port.redirected = not port.redirected
                if port.redirected:
                    changes.first.append(devices.redirect(port.index, far.index))
                else:
                    changes.netlink.append(devices.stop_redirecting(port.index))
            self._queue(state, sender, far, changes)

    def _join_lan(self, state: LinkState, ports: list[Port], changes: Changes) -> None:
        """A LAN's impairments act on the way to each receiver, so a frame meets them once.

        A bridge forgets the addresses of a port that leaves it, and floods their frames. So a
        silent port stays and is blocked, and in a partition the largest island stays too.
        """
        sizes = Counter(state.islands)
        largest = sizes.most_common(1)[0][0]
        for place, (port, island) in enumerate(zip(ports, state.islands, strict=True)):
            alone = sizes[island] == 1
            self._block(port, alone or place in state.muted, changes)
            stays = alone or island == largest
            bridge = self._bridge(state.link, None if stays else island, changes)
            if port.bridge != bridge:
                port.bridge = bridge
                changes.first.append(devices.set_bridge(port.index, bridge))
            impairment = state.impairments[place]
            if impairment.loss or port.loss:
                _lose(port, ("egress", impairment.loss, None), changes)
            self._queue(state, place, port, changes)

    def _bridge(self, link: Link, island: Hashable, changes: Changes) -> int:
        if (link.index, island) not in self._bridges:
            index = self._bridges[link.index, island] = next(self._indexes)
            changes.first.append(devices.bridge(index, f"lan{index}"))
        return self._bridges[link.index, island]

    def _block(self, port: Port, blocked: bool, changes: Changes) -> None:
        if port.blocked == blocked:
            return
        port.blocked = blocked
        if not self._sink:
            self._sink = next(self._indexes)
            changes.first += devices.sink(self._sink, next(self._indexes))
        for hook in (devices.INGRESS, devices.EGRESS):
            if blocked:
                changes.first.append(devices.redirect(port.index, self._sink, hook))
            else:
                changes.netlink.append(devices.stop_redirecting(port.index, hook))

    def _queue(self, state: LinkState, place: int, port: Port, changes: Changes) -> None:
        """Linux drops frames while it adds or removes a queue, so one comes early and stays."""
        wanted = replace(state.impairments[place], loss=0.0)
        due = not port.limit and (state.link.index, place) in self._queued_later
        if wanted == port.queue and not due:
            return
        limit = queue_limit(wanted)
        if limit < port.limit:
            # What is in flight must not fill the shorter queue.
            backlog = queues.backlogs(self.rig.netlink).get(port.index, queues.Queue(0, 0))
            held = backlog.waiting if wanted.rate else port.limit
            limit = max(limit, min(port.limit, QUEUE + held))
        changes.netlink += queue_requests(port.index, wanted, limit, first=not port.limit)
        port.queue, port.limit = wanted, limit

    def _allow_for_delay(self, state: LinkState, ports: list[Port]) -> None:
        """Linux gives a neighbour up after three tries a second apart, however far away it is."""
        round_trip = 2 * max(each.delay + each.jitter for each in state.impairments)
        for end, port in zip(state.link.ends, ports, strict=True):
            if round_trip > 2 * port.retransmit:
                port.retransmit, node = round_trip, self.rig.nodes[end.node]
                names = [f"net/ipv{v}/neigh/{end.name}/retrans_time_ms" for v in (4, 6)]
                own = set(map(sysctl_path, node.plan.sysctls))
                values = {n: str(round(round_trip * 1000)) for n in names if n not in own}
                with node.inside():
                    set_sysctls(values, optional=True)

    async def catch_up(self) -> int:
        return await self._tap.catch_up() if self._tap else 0


def _lose(port: Port, loss: tuple[str, float, str | None], changes: Changes) -> None:
    if port.loss != loss:
        port.loss = loss
        changes.nft += loss_commands(port.name, *loss)


def _queued_by_events(lab: Lab) -> set[tuple[int, int]]:
    """The links and ends to which the scenario gives an impairment that takes a queue."""
    steps = (step for event in lab.events for step in event.steps)
    return {
        (link, end)
        for step in steps
        if step.verb == Verb.IMPAIR and Impairment(**step.call.args["changes"]).queued
        for link, end in step.call.args["ports"]
    }
