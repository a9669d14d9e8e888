"""Finds a flow's packets in the motes' serial lines and frames, by the flow's patterns."""

import ipaddress
import re
from bisect import bisect_right
from collections.abc import Iterator, Mapping

from orchestrator.lab.model import Flow
from orchestrator.simulators.keys import PatternKeys
from orchestrator.simulators.trace import Output

# Firmware may print that it has sent a packet a moment after doing so.
PRINT_LAG = 0.1


def interface_id(link_address: bytes) -> bytes:
    """RFC 6282, 3.2.2."""
    if len(link_address) == 8:
        return bytes([link_address[0] ^ 2]) + link_address[1:]
    return b"\0\0\0\xff\xfe\0" + link_address


class Packets:
    """Numbers a flow's packets from 0. The firmware's own numbers start again when it does.

    `ids` are the motes' IPv6 interface IDs, and `zero` is time zero on the simulator's clock.
    """

    def __init__(
        self, flow: Flow, patterns: PatternKeys, ids: Mapping[str, bytes], zero: float
    ) -> None:
        self.flow, self.patterns, self._ids = flow, patterns, ids
        self._start, self._end = zero + flow.start, zero + flow.end
        self.departures: list[float] = []
        # By the firmware's number: when it was used, and our number, or -1 outside the flow's time.
        self._uses: dict[str, list[tuple[float, int]]] = {}

    def _lines(
        self, lines: list[Output], pattern: str, peer: str
    ) -> Iterator[tuple[float, re.Match[str]]]:
        search = re.compile(pattern).search
        for time, _, data in lines:
            if found := search(data.decode(errors="replace")):
                address = found.groupdict().get("address")
                if address is None or _id_of(address) == self._ids.get(peer):
                    yield time, found

    def read_source(self, lines: list[Output]) -> None:
        receiver, patterns = self.flow.receivers[0], self.patterns
        due = [(t, found["number"]) for t, found in self._lines(lines, patterns.sent, receiver)]
        if patterns.missed:
            due += [(time, None) for time, _ in self._lines(lines, patterns.missed, receiver)]
        for time, label in sorted(due, key=lambda packet: packet[0]):
            counts = self._start <= time < self._end
            if label is not None:
                use = time, len(self.departures) if counts else -1
                self._uses.setdefault(label, []).append(use)
            if counts:
                self.departures.append(time)

    def number(self, label: str, time: float) -> int:
        """Of the packet that last left with this label, or -1."""
        uses = self._uses.get(label, [])
        before = bisect_right(uses, time + PRINT_LAG, key=lambda use: use[0])
        return uses[before - 1][1] if before else -1

    def arrivals(self, lines: list[Output]) -> Iterator[tuple[int, float]]:
        for time, found in self._lines(lines, self.patterns.received, self.flow.source):
            if (number := self.number(found["number"], time)) >= 0:
                yield number, time


def _id_of(address: str) -> bytes:
    try:
        return ipaddress.IPv6Address(address).packed[8:]
    except ValueError:
        return b""
