"""Packed addresses and prefixes, to and from text."""

import socket

from orchestrator.protocols.sturp.wire import Prefix


def family(address: bytes) -> socket.AddressFamily:
    return socket.AF_INET if len(address) == 4 else socket.AF_INET6


def show(address: bytes) -> str:
    return socket.inet_ntop(family(address), address)


def show_prefix(prefix: Prefix) -> str:
    return f"{show(prefix.address)}/{prefix.length}"


def address(text: str) -> bytes:
    try:
        return socket.inet_pton(socket.AF_INET6 if ":" in text else socket.AF_INET, text)
    except (OSError, ValueError):
        raise ValueError(f'"{text[:80]}" is not an IP address') from None


def prefix(text: str) -> Prefix:
    start, _, length = text.partition("/")
    packed = address(start)
    return Prefix(packed, int(length) if length else 8 * len(packed))
