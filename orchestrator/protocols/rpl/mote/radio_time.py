"""How long a mote's radio is on. The times within a slot are those of 802.15.4's default."""

from orchestrator.protocols.rpl.wire.frames import FCS_SIZE

BYTE_TIME, PREAMBLE_BYTES = 32e-6, 6
# From receiving to sending.
TURNAROUND = 192e-6
# How long a radio listens for a frame that does not come, and for an acknowledgement.
RX_WAIT, ACK_WAIT = 2200e-6, 400e-6


def airtime(frame: bytes) -> float:
    """Of a frame without its FCS, at 250 kbit/s."""
    return (PREAMBLE_BYTES + len(frame) + FCS_SIZE) * BYTE_TIME
