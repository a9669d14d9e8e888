"""What netrig's transceiver tells its host about a frame that it was given. It is never on air."""

from typing import NamedTuple

_OPENING, _SIZE, _SENT = b"\x04\0", 16, 0


class Report(NamedTuple):
    sequence: int
    # Whether it went out, and was acknowledged if it asked for that.
    sent: bool
    transmissions: int


def decode(data: bytes, own_address: bytes) -> Report | None:
    if len(data) != _SIZE or data[:2] != _OPENING or data[5:13] != own_address[::-1]:
        return None
    return Report(data[2], data[3] == _SENT, data[4])
