"""SLIP (RFC 1055) as border routers use it, with lines of text between the packets."""

from collections.abc import Iterator

END, ESC, ESC_END, ESC_ESC = b"\xc0", b"\xdb", b"\xdb\xdc", b"\xdb\xdd"
# Contiki-NG's border router asks for its prefix with the first, and is told with the second.
PREFIX_REQUEST, PREFIX_REPLY = b"?P", b"!P"
IPV6_HEADER, LONGEST = 40, 4096


def encode(frame: bytes) -> bytes:
    return END + frame.replace(ESC, ESC_ESC).replace(END, ESC_END) + END


def unescaped(data: bytes) -> bytes:
    return data.replace(ESC_END, END).replace(ESC_ESC, ESC)


def is_ipv6(frame: bytes) -> bool:
    length = int.from_bytes(frame[4:6])
    return len(frame) == IPV6_HEADER + length and frame[0] >> 4 == 6


def _may_become_ipv6(start: bytes) -> bool:
    """Text can start like a packet, but then it gives a length that no serial line carries."""
    return start[0] >> 4 == 6 and unescaped(start)[4:5] < b"\x08"


class Decoder:
    """Yields whether each piece is text, and the piece: a line, or a frame."""

    def __init__(self) -> None:
        self._held = b""

    def feed(self, data: bytes) -> Iterator[tuple[bool, bytes]]:
        *ended, self._held = (self._held + data).split(END)
        for piece in ended:
            frame = unescaped(piece)
            if frame == PREFIX_REQUEST or is_ipv6(frame):
                yield False, frame
            else:
                yield from _lines(piece)
        held = self._held
        if len(held) > LONGEST or (held.endswith(b"\n") and not _may_become_ipv6(held)):
            self._held = b""
            yield from _lines(held)


def _lines(text: bytes) -> Iterator[tuple[bool, bytes]]:
    return ((True, line) for line in text.replace(b"\r", b"").split(b"\n") if line)
