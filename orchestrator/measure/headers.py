"""The little that must be read from a frame's headers to tell whether it carries a flow."""

from typing import NamedTuple

ETHERNET = 1
IPV4, IPV6, BRIDGED = 0x0800, 0x86DD, 0x6558
VLANS, LABELS = (0x8100, 0x88A8), (0x8847, 0x8848)
ICMP, ICMPV6, TCP, UDP, GRE, FRAGMENT = 1, 58, 6, 17, 47, 44
EXTENSIONS = (0, 43, 60)
TUNNELS = {4: IPV4, 41: IPV6, 137: LABELS[0], 143: BRIDGED}
VXLAN_PORTS, GENEVE_PORT = (4789, 8472), 6081
UNKNOWN = -1


def _short(data: bytes, at: int) -> int:
    return data[at] << 8 | data[at + 1]


def _find(data: bytes, before: int, protocols: tuple[int, ...]) -> tuple[int, int] | None:
    """Where the first IP header for one of these protocols starts, and where it ends."""
    kind, at = BRIDGED, 0
    try:
        while at < before:
            if kind == BRIDGED:
                kind, at = _short(data, at + 12), at + 14
            elif kind in VLANS:
                kind, at = _short(data, at + 2), at + 4
            elif kind in LABELS:
                if data[at + 2] & 1:
                    kind = {4: IPV4, 6: IPV6}.get(data[at + 4] >> 4, UNKNOWN)
                at += 4
            elif kind in (IPV4, IPV6):
                protocol, after, has_header = after_ip(data, kind, at)
                if protocol in protocols:
                    return at, after
                kind, at = tunnelled(data, protocol, after) if has_header else (UNKNOWN, after)
            else:
                break
    except IndexError:
        pass
    return None


def is_icmp(data: bytes, payload: int) -> bool:
    """Whether an Ethernet frame has an ICMP header before `payload`, in however many tunnels."""
    return bool(_find(data, payload, (ICMP, ICMPV6))) or _follows_icmp_error(data, payload)


class Segment(NamedTuple):
    # Each is a packed address and a port.
    source: bytes
    destination: bytes
    # Its sequence numbers, flags and timestamps, which stay as they are from hop to hop.
    identity: bytes


def tcp_segment(data: bytes) -> Segment | None:
    """The one in an Ethernet frame, in however many tunnels."""
    if not (found := _find(data, len(data), (TCP,))):
        return None
    ip, at = found
    first, size = (ip + 12, 4) if data[ip] >> 4 == 4 else (ip + 8, 16)
    source = data[first : first + size] + data[at : at + 2]
    destination = data[first + size : first + 2 * size] + data[at + 2 : at + 4]
    return Segment(source, destination, data[at + 4 : at + 14] + data[at + 20 : at + 32])


def _follows_icmp_error(data: bytes, payload: int) -> bool:
    """Reads backwards over UDP, IP, ICMP and IP, and so sees into a tunnel of any kind."""
    for version, length, protocol_at, icmp in ((4, 20, 9, ICMP), (6, 40, 6, ICMPV6)):
        inner = payload - 8 - length
        outer = inner - 8 - length
        both_ip = outer >= 14 and data[outer] >> 4 == data[inner] >> 4 == version
        if both_ip and (data[outer + protocol_at], data[inner + protocol_at]) == (icmp, UDP):
            return True
    return False


def after_ip(data: bytes, kind: int, at: int) -> tuple[int, int, bool]:
    """The next protocol, where it starts, and whether this fragment holds its header."""
    if kind == IPV4:
        length = max(20, (data[at] & 15) * 4)
        return data[at + 9], at + length, not _short(data, at + 6) & 0x1FFF
    protocol, at = data[at + 6], at + 40
    while protocol in EXTENSIONS or protocol == FRAGMENT:
        if protocol == FRAGMENT and _short(data, at + 2) >> 3:
            return data[at], at + 8, False
        protocol, at = data[at], at + 8 + data[at + 1] * 8
    return protocol, at, True


def tunnelled(data: bytes, protocol: int, at: int) -> tuple[int, int]:
    if protocol == GRE:
        return _short(data, at + 2), at + 4 + 4 * (data[at] & 0xB0).bit_count()
    if protocol == UDP and _short(data, at + 2) in VXLAN_PORTS:
        return BRIDGED, at + 16
    if protocol == UDP and _short(data, at + 2) == GENEVE_PORT:
        return _short(data, at + 10), at + 16 + (data[at + 8] & 0x3F) * 4
    return TUNNELS.get(protocol, UNKNOWN), at


def is_quoted(data: bytes, payload: int, size: int) -> bool:
    """Whether an ICMPv6 error quotes the datagram whose `size` bytes start at `payload`.

    It reads backwards, for link types whose outer headers are compressed. A quote never is.
    """
    for start in range(payload - 48, 7, -8):
        if data[start] >> 4 == 6 and _short(data, start + 4) == payload - start - 40 + size:
            return 1 <= data[start - 8] <= 4 and data[start - 7] < 16
    return False


def datagram_of(data: bytes) -> bytes:
    """What the IP fragments of one datagram share on Ethernet. Empty for any other frame."""
    ethertype = data[12:14]
    if ethertype == b"\x08\x00" and len(data) >= 34 and (data[20] & 0x3F or data[21]):
        return data[18:20] + data[23:24] + data[26:34]
    if ethertype == b"\x86\xdd" and len(data) >= 62 and data[20] == FRAGMENT:
        return data[22:54] + data[58:62]
    return b""
