"""Tells the standard protocols and their message types apart, whichever program sent them."""

from orchestrator.plugins.control import ControlProtocol, Message, byte_at

_BGP_MARKER = b"\xff" * 16
_BGP_HEADER, _LDP_HEADER = 19, 10


def _short(data: bytes, at: int) -> int:
    return data[at] << 8 | data[at + 1]


def _bgp(message: Message) -> list[int]:
    """A segment may start in the middle of a message, so the first one is searched for."""
    body, codes = message.body, []
    at = body.find(_BGP_MARKER)
    # The message before may end in ones.
    while at >= 0 and body[at + 16 : at + 17] == b"\xff":
        at += 1
    while at >= 0 and at + _BGP_HEADER <= len(body) and body.startswith(_BGP_MARKER, at):
        codes.append(body[at + 18])
        at += max(_BGP_HEADER, _short(body, at + 16))
    return codes


def _ldp(message: Message) -> list[int]:
    body, codes, pdu = message.body, [], 0
    while pdu + _LDP_HEADER <= len(body) and _short(body, pdu) == 1:
        at, pdu = pdu + _LDP_HEADER, pdu + 4 + _short(body, pdu + 2)
        while at + 4 <= min(pdu, len(body)):
            codes.append(_short(body, at) & 0x7FFF)
            at += 4 + _short(body, at + 2)
    return codes


def _pcep(message: Message) -> list[int]:
    body, codes, at = message.body, [], 0
    while at + 4 <= len(body) and body[at] >> 5 == 1:
        codes.append(body[at + 1])
        at += max(4, _short(body, at + 2))
    return codes


def _babel(message: Message) -> list[int]:
    body, codes, at = message.body, [], 4
    end = min(len(body) - 1, 4 + _short(body, 2))
    while at < end:
        codes.append(body[at])
        at += 2 + body[at + 1] if body[at] else 1
    return codes


def _bfd(message: Message) -> list[int]:
    return [port for _, port in message.carriers]


_ND = {133: "rs", 134: "ra", 135: "ns", 136: "na", 137: "redirect"}
_MLD = {130: "query", 131: "report", 143: "report", 132: "done"}
_ISIS = (
    dict.fromkeys((15, 16, 17), "hello")
    | dict.fromkeys((18, 20), "lsp")
    | dict.fromkeys((24, 25), "csnp")
    | dict.fromkeys((26, 27), "psnp")
)
_BFD = {3784: "control", 4784: "control", 6784: "control", 3785: "echo"}

PROTOCOLS = [
    ControlProtocol("arp", [("ethertype", 0x0806)], {1: "request", 2: "reply"}, byte_at(7)),
    ControlProtocol("nd", [("icmpv6", code) for code in _ND], _ND, byte_at(0)),
    ControlProtocol("mld", [("icmpv6", code) for code in _MLD], _MLD, byte_at(0)),
    ControlProtocol(
        "igmp",
        [("ip", 2)],
        {0x11: "query", 0x12: "report", 0x16: "report", 0x22: "report", 0x17: "leave"},
        byte_at(0),
    ),
    ControlProtocol(
        "icmp",
        [("ip", 1)],
        {8: "echo_request", 0: "echo_reply", 3: "unreachable", 5: "redirect", 11: "time_exceeded"},
        byte_at(0),
    ),
    ControlProtocol(
        "icmpv6",
        [("ip", 58)],
        {
            128: "echo_request",
            129: "echo_reply",
            1: "unreachable",
            2: "too_big",
            3: "time_exceeded",
        },
        byte_at(0),
    ),
    ControlProtocol(
        "ospf",
        [("ip", 89)],
        {1: "hello", 2: "description", 3: "request", 4: "update", 5: "ack"},
        byte_at(1),
    ),
    ControlProtocol("isis", [("llc", 0xFE)], _ISIS, byte_at(4, 0x1F)),
    ControlProtocol(
        "bgp",
        [("tcp", 179)],
        {3: "notification", 1: "open", 2: "update", 5: "refresh", 4: "keepalive"},
        _bgp,
    ),
    ControlProtocol("bfd", [("udp", port) for port in _BFD], _BFD, _bfd),
    ControlProtocol(
        "pim",
        [("ip", 103)],
        {
            0: "hello",
            1: "register",
            2: "register_stop",
            3: "join_prune",
            4: "bootstrap",
            5: "assert",
            8: "candidate_rp",
        },
        byte_at(0, 0x0F),
    ),
    ControlProtocol(
        "ldp",
        [("udp", 646), ("tcp", 646)],
        {
            0x001: "notification",
            0x200: "initialization",
            0x402: "withdraw",
            0x403: "release",
            0x400: "mapping",
            0x401: "request",
            0x300: "address",
            0x301: "address",
            0x100: "hello",
            0x201: "keepalive",
        },
        _ldp,
    ),
    ControlProtocol(
        "babel",
        [("udp", 6696)],
        {8: "update", 9: "request", 10: "request", 4: "hello", 5: "ihu", 3: "ack"},
        _babel,
    ),
    ControlProtocol(
        "pcep",
        [("tcp", 4189)],
        {
            6: "error",
            7: "close",
            1: "open",
            12: "initiate",
            11: "update",
            10: "report",
            3: "request",
            4: "reply",
            5: "notification",
            2: "keepalive",
        },
        _pcep,
    ),
    ControlProtocol(
        "rpl", [("icmpv6", 155)], {0: "dis", 1: "dio", 2: "dao", 3: "dao_ack"}, byte_at(1)
    ),
    ControlProtocol("rip", [("udp", 520), ("udp", 521)], {1: "request", 2: "response"}, byte_at(0)),
    ControlProtocol("vrrp", [("ip", 112)]),
    ControlProtocol("eigrp", [("ip", 88)]),
    ControlProtocol("rsvp", [("ip", 46)]),
    ControlProtocol("msdp", [("tcp", 639)]),
    ControlProtocol("stp", [("llc", 0x42)]),
    ControlProtocol("lldp", [("ethertype", 0x88CC)]),
    ControlProtocol("lacp", [("ethertype", 0x8809)]),
    ControlProtocol("dhcp", [("udp", port) for port in (67, 68, 546, 547)]),
    ControlProtocol("dns", [("udp", 53), ("tcp", 53)]),
    ControlProtocol("netconf", [("tcp", 830)]),
    ControlProtocol("whois", [("tcp", 43)]),
]
