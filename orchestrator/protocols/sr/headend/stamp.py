"""STAMP test packets (RFC 8762) in loopback mode, and what their return says about a path."""

import struct
from collections.abc import Sequence
from socket import inet_aton

# Sequence number, timestamp, error estimate, session ID (RFC 8972), and zeros up to 44 bytes.
PACKET = struct.Struct("!IQHH28x")
NTP_EPOCH = 2_208_988_800
UNSYNCHRONISED = 0x0001
NETWORK_CONTROL = 6
# The first probes wait for ARP at each hop, and for a whole round trip.
FIRST_REPLY_WAIT = 1.0
# The share of an interval by which a late round of probes may shorten the next.
CATCH_UP = 0.2


class Liveness:
    """It counts probes and not time, so a head end that is kept waiting sees no false failure."""

    def __init__(self, interval: float, multiplier: int) -> None:
        self.up = self.failed = False
        self._sent = 0
        self._multiplier = multiplier
        self._patience = max(multiplier, round(FIRST_REPLY_WAIT / interval))

    def next_probe(self) -> int:
        """Its sequence number. The earlier probes have had their time."""
        if self._patience:
            self._patience -= 1
        else:
            self.up, self.failed = False, True
        self._sent += 1
        return (self._sent - 1) % 2**32

    def returned(self, sequence: int) -> None:
        if sequence < self._sent:
            self.up, self.failed, self._patience = True, False, self._multiplier


def next_round(due: float, now: float, interval: float) -> float:
    """A timer that is a little late must not stretch every interval, and with them detection.

    After a longer delay there is no catching up, since the replies need their time.
    """
    return max(due, now - CATCH_UP * interval) + interval


def probe(
    labels: Sequence[int], address: str, port: int, session: int, sequence: int, wall_time: float
) -> bytes:
    """An MPLS packet to ourselves, whose labels lead to the endpoint and back."""
    stamp = int((wall_time + NTP_EPOCH) * 2**32) % 2**64
    payload = PACKET.pack(sequence, stamp, UNSYNCHRONISED, session)
    udp = struct.pack("!HHHH", port, port, 8 + len(payload), 0) + payload
    own = inet_aton(address)
    ip = struct.pack(
        "!BBHIBBH8s", 0x45, NETWORK_CONTROL << 5, 20 + len(udp), 0, 255, 17, 0, own * 2
    )
    checksum = -int.from_bytes(ip) % 0xFFFF
    entries = [label << 12 | NETWORK_CONTROL << 9 | 255 for label in labels]
    entries[-1] |= 0x100
    return (
        struct.pack(f"!{len(entries)}I", *entries) + ip[:10] + checksum.to_bytes(2) + ip[12:] + udp
    )


def read_probe(payload: bytes) -> tuple[int, int] | None:
    """The session and sequence number of one that came back."""
    if len(payload) != PACKET.size:
        return None
    sequence, _, _, session = PACKET.unpack(payload)
    return session, sequence
