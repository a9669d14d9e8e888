"""STURP's messages in the counts of control traffic."""

from orchestrator.plugins.control import ControlProtocol, Message
from orchestrator.protocols.sturp import wire

_HELLO = -1


def _codes(message: Message) -> list[int]:
    return [_HELLO if ("udp", wire.HELLO_PORT) in message.carriers else message.body[1]]


PROTOCOLS = [
    ControlProtocol(
        "sturp",
        [("udp", wire.HELLO_PORT), ("udp", wire.TSM_PORT)],
        {_HELLO: "hello", wire.REQUEST: "request", wire.RESPONSE: "response"},
        _codes,
    )
]
