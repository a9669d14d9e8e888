"""Loss at one radio, as nftables rules. They go over netlink, since `nft` is slow to start.

An acknowledgement names no sender. So a radio marks what it sends, hwsim copies the mark with
the frame, and each receiver draws its own chance for that mark. The draw is a seeded hash of a
frame counter, since the kernel's random numbers take no seed.
"""

import os
import struct
from collections.abc import Mapping
from random import Random

from orchestrator.netlink.sockets import ACK, CREATE, HEADER, REQUEST, Netlink, attribute, messages

NETFILTER, NFTABLES, NETDEV, BEGIN, END = 12, 10, 5, 16, 17
NEW_TABLE, NEW_CHAIN, NEW_RULE, DELETE_RULES = 0, 3, 6, 8
APPEND, NESTED = 0x800, 0x8000
# Only the socket that made the table can change it, so `nft flush ruleset` on a node spares it.
OWNED = 2
TABLE, HOOKS = "netrig_radio", {"hear": 0, "send": 1}
VERDICT, REGISTER, MARK, COUNTING, DROP = 0, 1, 3, 0, 0
EQUAL, AT_LEAST, TO_NETWORK_ORDER = 0, 5, 1
MILLION = 1_000_000

Message = tuple[int, int, bytes]


def _numbers(*values: int | None) -> bytes:
    """Attributes 1, 2 and so on, in network order."""
    given = ((kind, value) for kind, value in enumerate(values, 1) if value is not None)
    return b"".join(attribute(kind, struct.pack("!I", value)) for kind, value in given)


def _expression(name: str, *parts: bytes) -> bytes:
    return attribute(1 | NESTED, attribute(1, name), attribute(2 | NESTED, *parts))


def _compare(how: int, value: bytes | int) -> bytes:
    return _expression("cmp", _numbers(REGISTER, how), attribute(3 | NESTED, attribute(1, value)))


def _set_mark(mark: int) -> bytes:
    load = _expression("immediate", _numbers(REGISTER), attribute(2 | NESTED, attribute(1, mark)))
    return load + _expression("meta", _numbers(None, MARK, REGISTER))


def _draw(seed: int) -> bytes:
    """A number below a million for each frame."""
    return (
        _expression("numgen", _numbers(REGISTER, 1 << 31, COUNTING))
        + _expression("hash", _numbers(REGISTER, REGISTER, 4, MILLION, seed))
        + _expression("byteorder", _numbers(REGISTER, REGISTER, TO_NETWORK_ORDER, 4, 4))
    )


def _rule(chain: str, *expressions: bytes) -> Message:
    body = attribute(1, TABLE) + attribute(2, chain) + attribute(4 | NESTED, *expressions)
    return NEW_RULE, CREATE | APPEND, body


_LOAD_MARK = _expression("meta", _numbers(REGISTER, MARK))
_DROP = _expression(
    "immediate", _numbers(VERDICT), attribute(2 | NESTED, attribute(2 | NESTED, _numbers(DROP)))
)
_FLUSH: Message = DELETE_RULES, 0, attribute(1, TABLE) + attribute(2, "hear")
# The node's own firewall and routing rules must not meet the mark.
_UNMARK = _rule("hear", _set_mark(0))


class Fading:
    """Make it in the radio's network namespace."""

    def __init__(self, interface: str, mark: int, chance: Random) -> None:
        self._socket, self._chance = Netlink(NETFILTER).socket, chance
        self._rates: Mapping[int, float] = {}
        batch = [(NEW_TABLE, CREATE, attribute(1, TABLE) + _numbers(None, OWNED))]
        for chain, hook in HOOKS.items():
            place = attribute(4 | NESTED, _numbers(hook, 0), attribute(3, interface))
            body = attribute(1, TABLE) + attribute(3, chain) + place + attribute(7, "filter")
            batch.append((NEW_CHAIN, CREATE, body))
        self._commit([*batch, _rule("send", _set_mark(mark)), _UNMARK])

    def set(self, rates: Mapping[int, float]) -> None:
        """The share of frames that arrive, by their sender's mark. All change at once."""
        lossy = {mark: rate for mark, rate in rates.items() if rate < 1}
        if lossy != self._rates:
            self._rates, batch = lossy, [_FLUSH]
            for mark, rate in lossy.items():
                lost = _compare(AT_LEAST, struct.pack("!I", round(rate * MILLION)))
                # A new rule counts from 0 again, so it needs a new seed.
                draw = _draw(self._chance.getrandbits(32))
                batch.append(_rule("hear", _LOAD_MARK, _compare(EQUAL, mark), draw, lost, _DROP))
            self._commit([*batch, _UNMARK])

    def _commit(self, batch: list[Message]) -> None:
        parts = [_message(BEGIN, 0, b"")]
        for left, (kind, flags, body) in enumerate(batch, 1 - len(batch)):
            parts.append(_message(NFTABLES << 8 | kind, flags | (0 if left else ACK), body))
        self._socket.send(b"".join([*parts, _message(END, 0, b"")]))
        # A refusal is answered before the last message is.
        if code := -struct.unpack_from("=i", next(messages(self._socket.recv(4096)))[2])[0]:
            raise OSError(code, f"cannot set a radio's loss: {os.strerror(code)}")


def _message(kind: int, flags: int, body: bytes) -> bytes:
    body = struct.pack("!BxH", NETDEV, NFTABLES) + body
    return HEADER.pack(HEADER.size + len(body), kind, REQUEST | flags, 0, 0) + body
