"""IEEE 802.15.4 frames. The 2003, 2006 and 2015 versions are read, and the last two written."""

import struct
from binascii import crc_hqx
from functools import lru_cache
from typing import NamedTuple

from orchestrator.protocols.rpl.wire import Malformed, Reader

BEACON, DATA, ACK, COMMAND = range(4)
BROADCAST = b"\xff\xff"
LONGEST, FCS_SIZE = 127, 2
# With two extended addresses.
UNICAST_HEADER = 21

_SECURED, _WANTS_ACK, _ONE_PAN, _NO_SEQUENCE, _HAS_ELEMENTS = 0x8, 0x20, 0x40, 0x100, 0x200
_FRAME_PENDING = 0x10
_VERSION_2006, _VERSION_2015 = 1, 2
_SIZES = {0: 0, 2: 2, 3: 8}
_MODES = {size: mode for mode, size in _SIZES.items()}
_HEAD = struct.Struct("<HBH")
_TIME_CORRECTION, _ELEMENTS_FOLLOW, _PAYLOAD_FOLLOWS = 0x1E, 0x7E, 0x7F
_MLME, _LAST_GROUP = 0x1, 0xF
_SYNCHRONIZATION, _SLOTFRAMES, _TIMESLOT = 0x1A, 0x1B, 0x1C
_SHARED_TIMEKEEPING_CELL = 0x0F
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


class Frame(NamedTuple):
    """An address has 0, 2 or 8 bytes."""

    kind: int
    sequence: int | None
    pan: int | None
    destination: bytes
    source: bytes
    wants_ack: bool
    payload: bytes
    # The contents of its MLME information elements.
    management: bytes = b""


class Beacon(NamedTuple):
    """What an enhanced beacon tells of the slots. `slotframe` is 0 if it lists none."""

    slot_number: int
    join_metric: int
    slotframe: int
    handle: int = 0


def fcs(frame: bytes) -> bytes:
    """The ITU CRC with its bits mirrored, which lets the C routine for XMODEM compute it."""
    return crc_hqx(frame.translate(_MIRRORED), 0).to_bytes(2).translate(_MIRRORED)


def without_fcs(frame: bytes) -> bytes:
    body = frame[:-FCS_SIZE]
    if fcs(body) != frame[-FCS_SIZE:]:
        raise Malformed("bad frame check sequence")
    return body


def room(destination: bytes) -> int:
    """For the payload of a data frame from an extended address."""
    return LONGEST - FCS_SIZE - _HEAD.size - len(destination) - 8


def _header(flags: int, sequence: int, pan: int, destination: bytes, source: bytes) -> bytes:
    flags |= _MODES[len(destination)] << 10 | _VERSION_2015 << 12 | _MODES[len(source)] << 14
    if len(destination) + len(source) < 16:
        flags |= _ONE_PAN
    return _HEAD.pack(flags, sequence, pan) + destination[::-1] + source[::-1]


def data(sequence: int, pan: int, destination: bytes, source: bytes, payload: bytes) -> bytes:
    flags = DATA if destination == BROADCAST else DATA | _WANTS_ACK
    return _header(flags, sequence, pan, destination, source) + payload


def data_2006(sequence: int, pan: int, destination: bytes, source: bytes, payload: bytes) -> bytes:
    """A frame of this version is answered by the 5-byte acknowledgement of a transceiver."""
    flags = DATA if destination == BROADCAST else DATA | _WANTS_ACK
    flags |= _ONE_PAN | _MODES[len(destination)] << 10 | _VERSION_2006 << 12 | _MODES[8] << 14
    return _HEAD.pack(flags, sequence, pan) + destination[::-1] + source[::-1] + payload


def with_more(frame: bytes) -> bytes:
    """With the Frame Pending bit, which says that the sender has more for this receiver."""
    return bytes([frame[0] | _FRAME_PENDING]) + frame[1:]


def has_more(frame: bytes) -> bool:
    return bool(frame[0] & _FRAME_PENDING)


def ack(sequence: int, pan: int, destination: bytes, source: bytes) -> bytes:
    """An enhanced acknowledgement, with a time correction of zero."""
    header = _header(ACK | _HAS_ELEMENTS, sequence, pan, destination, source)
    return header + struct.pack("<HH", _TIME_CORRECTION << 7 | 2, 0)


def beacon(sequence: int, pan: int, source: bytes, told: Beacon) -> bytes:
    """It names the default timeslot, and one slotframe whose first cell is shared."""
    elements = {
        _SYNCHRONIZATION: told.slot_number.to_bytes(5, "little") + bytes([told.join_metric]),
        _TIMESLOT: b"\0",
        _SLOTFRAMES: struct.pack(
            "<BBHBHHB", 1, told.handle, told.slotframe, 1, 0, 0, _SHARED_TIMEKEEPING_CELL
        ),
    }
    nested = b"".join(bytes([len(value), kind]) + value for kind, value in elements.items())
    opening = struct.pack("<HH", _ELEMENTS_FOLLOW << 7, 0x8000 | _MLME << 11 | len(nested))
    return _header(BEACON | _HAS_ELEMENTS, sequence, pan, BROADCAST, source) + opening + nested


def _pans(flags: int, destination: int, source: int) -> tuple[bool, bool]:
    """Whether the destination's PAN and the source's are present, given the addresses' sizes."""
    one = bool(flags & _ONE_PAN)
    if flags >> 12 & 3 < _VERSION_2015:
        return bool(destination), bool(source) and not one
    if not destination:
        return one and not source, bool(source) and not one
    if not source or destination == source == 8:
        return not one, False
    return True, not one


def _word(reader: Reader) -> int:
    return int.from_bytes(reader.take(2), "little")


@lru_cache(maxsize=64)
def _layout(flags: int) -> struct.Struct:
    """The sequence number, and each end's PAN and address. One that is absent has no bytes."""
    version = flags >> 12 & 3
    to_size, from_size = _SIZES.get(flags >> 10 & 3), _SIZES.get(flags >> 14)
    if to_size is None or from_size is None or flags & 7 > COMMAND or version > _VERSION_2015:
        raise Malformed("a reserved frame type, version or addressing mode")
    if flags & _SECURED:
        raise Malformed("a secured frame")
    numbered = version < _VERSION_2015 or not flags & _NO_SEQUENCE
    to_pan, from_pan = _pans(flags, to_size, from_size)
    return struct.Struct(f"2x{numbered:d}s{2 * to_pan}s{to_size}s{2 * from_pan}s{from_size}s")


def decode(frame: bytes) -> Frame:
    """Of a frame without its FCS. What follows an acknowledgement's addresses is left out."""
    flags = int.from_bytes(frame[:2], "little")
    if len(frame) < (layout := _layout(flags)).size:
        raise Malformed("cut short")
    sequence, to_pan, destination, from_pan, source = layout.unpack_from(frame)
    kind, pan, management = flags & 7, to_pan or from_pan, b""
    payload = b"" if kind == ACK else frame[layout.size :]
    if payload and flags & _HAS_ELEMENTS and flags >> 12 & 3 == _VERSION_2015:
        management = _elements(reader := Reader(payload))
        payload = reader.rest()
    return Frame(
        kind,
        sequence[0] if sequence else None,
        pan[0] | pan[1] << 8 if pan else None,
        destination[::-1],
        source[::-1],
        bool(flags & _WANTS_ACK),
        payload,
        management,
    )


def _elements(reader: Reader) -> bytes:
    """Read past all information elements, and return the MLME ones."""
    management, kind = b"", 0
    while reader and kind not in (_ELEMENTS_FOLLOW, _PAYLOAD_FOLLOWS):
        word = _word(reader)
        kind = word >> 7 & 0xFF
        reader.take(word & 0x7F)
    while reader and kind == _ELEMENTS_FOLLOW:
        word = _word(reader)
        group, content = word >> 11 & 0xF, reader.take(word & 0x7FF)
        if group == _LAST_GROUP:
            break
        if group == _MLME:
            management += content
    return management


def read_beacon(frame: Frame) -> Beacon:
    reader, found = Reader(frame.management), {}
    while reader:
        word = _word(reader)
        is_long = word & 0x8000
        found[word >> 8] = reader.take(word & (0x7FF if is_long else 0xFF))
    timing, slotframes = found.get(_SYNCHRONIZATION, b""), found.get(_SLOTFRAMES, b"")
    size = int.from_bytes(slotframes[2:4], "little")
    if len(timing) != 6:
        raise Malformed("a beacon without a slot number")
    return Beacon(
        int.from_bytes(timing[:5], "little"), timing[5], size, slotframes[1] if size else 0
    )
