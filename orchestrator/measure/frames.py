"""From captured packets to `Frame`s: who sent each, to whom, and which flow it carries."""

import ipaddress
from collections.abc import Callable, Iterable, Iterator, Sequence

from orchestrator.errors import BadInput
from orchestrator.lab.model import Flow, Lab
from orchestrator.measure import headers
from orchestrator.measure.mac_tables import MacTables
from orchestrator.measure.timeline import TakenStep
from orchestrator.plugins import registry
from orchestrator.plugins.meter import NO_FLOW, Carried, Frame, Recognizer
from orchestrator.recording import marker
from orchestrator.recording.capture_reader import Packet
from orchestrator.recording.folder import CAPTURE, CARRIED, Recording

Sender = tuple[str, str, Callable[[bytes], Sequence[str]], Recognizer]
# Where the payload of a plain UDP datagram starts on Ethernet. No quote fits before it.
PLAIN_IPV4, PLAIN_IPV6 = 42, 62
REMEMBERED_DATAGRAMS = 10_000


class FlowFinder:
    """Tells which packet of which flow a frame carries."""

    def __init__(self, flows: list[Flow]) -> None:
        self._flows = flows
        # A last fragment can be too short for a whole marker, so the earlier ones speak for it.
        self._fragmented: dict[bytes, Carried] = {}
        # A TCP segment with no data has no marker, and goes by its receiver's address and port.
        self._listeners = {_listener(flow): flow for flow in flows if flow.is_tcp}

    def carried(self, link_type: int, data: bytes) -> Carried:
        """Every frame of a TCP flow has the number 0."""
        flow, _ = found = self._marked(link_type, data)
        if not self._listeners or link_type != headers.ETHERNET or (flow and not flow.is_tcp):
            return found
        if not (segment := headers.tcp_segment(data)):
            return found
        if flow:
            # NAT may have changed them.
            self._listeners[segment.destination] = flow
        else:
            flow = self._listeners.get(segment.destination) or self._listeners.get(segment.source)
        return (flow, 0) if flow else NO_FLOW

    def _marked(self, link_type: int, data: bytes) -> Carried:
        at = data.find(marker.MAGIC)
        if at < 0 or at + marker.SIZE > len(data):
            if self._fragmented and link_type == headers.ETHERNET:
                return self._fragmented.get(headers.datagram_of(data), NO_FLOW)
            return NO_FLOW
        index, number = marker.IDENTITY.unpack_from(data, at + len(marker.MAGIC))
        if index >= len(self._flows) or number >= (flow := self._flows[index]).count:
            return NO_FLOW
        if link_type != headers.ETHERNET:
            return NO_FLOW if headers.is_quoted(data, at, flow.size) else (flow, number)
        plain = (at == PLAIN_IPV4 and data[12] == 0x08 and data[23] == headers.UDP) or (
            at == PLAIN_IPV6 and data[12] == 0x86 and data[20] == headers.UDP
        )
        if not plain and headers.is_icmp(data, at):
            return NO_FLOW
        whole = plain and len(data) - at >= flow.size
        if not whole and (datagram := headers.datagram_of(data)):
            self._remember(datagram, (flow, number))
        return flow, number

    def _remember(self, datagram: bytes, carried: Carried) -> None:
        self._fragmented[datagram] = carried
        if len(self._fragmented) > REMEMBERED_DATAGRAMS:
            self._fragmented = dict(list(self._fragmented.items())[REMEMBERED_DATAGRAMS // 2 :])


def _listener(flow: Flow) -> bytes:
    return ipaddress.ip_address(flow.address).packed + flow.port.to_bytes(2)


def frames(
    lab: Lab, packets: Iterable[Packet], zero: float, steps: Iterable[TakenStep] = ()
) -> Iterator[Frame]:
    """`steps` tell whom a LAN could not hear, and when."""
    plain = FlowFinder(lab.flows).carried
    tables = MacTables(lab, steps)
    senders: dict[str, Sender] = {}
    for (name, link_type), time, data in packets:
        if name not in senders:
            senders[name] = _sender(lab, name, plain)
        node, interface, addressees, carried = senders[name]
        flow, number = carried(link_type, data)
        holder = tables.holder(name, time, data) if name in tables.ports else None
        meant_for = holder or (addressees(data) if data else ())
        yield Frame(time - zero, node, interface, meant_for, link_type, data, flow, number)


def as_listed(recording: Recording, found: Iterable[Frame]) -> Iterator[Frame]:
    """Gives frames the flows that `carried.csv` lists."""
    flows, listed = {str(flow.index): flow for flow in recording.lab.flows}, {}
    for line, row in recording.numbered_rows("carried"):
        try:
            place, flow, number = row
            listed[int(place)] = flows[flow], range(flows[flow].count).index(int(number))
        except (ValueError, LookupError):
            path = recording.folder / CARRIED
            raise BadInput(
                f"{path}:{line}: damaged: not the frame,flow,number of a packet"
            ) from None
    for count, frame in enumerate(found, 1):
        carried = listed.get(count, NO_FLOW)
        yield frame._replace(flow=carried[0], number=carried[1])


def _sender(lab: Lab, name: str, plain: Recognizer) -> Sender:
    node, _, interface = name.partition(":")
    if node not in lab.nodes:
        raise BadInput(f"{CAPTURE} has frames on {name!r}, which is on no node of this lab")
    ends = [end for end in lab.interfaces(node) if end.name == interface]
    if not ends:
        return node, interface, lambda data: (), plain
    medium = registry.medium(lab.links[ends[0].link].medium)
    return node, interface, medium.addressees(lab, ends), medium.recognizer(lab, plain)
