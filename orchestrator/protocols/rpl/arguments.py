"""A mote's settings as `KEY=VALUE` words, for the daemon's command line."""

import socket
from collections.abc import Iterable, Sequence
from typing import Any

from orchestrator.protocols.rpl.mote import objective
from orchestrator.protocols.rpl.mote.settings import (
    CHOICES,
    ECN,
    LIMITS,
    POLICIES,
    Handling,
    Settings,
)

KEEP_COPIES = "keep-copies"
_DEFAULTS = Settings()._asdict()


def words(settings: Settings) -> list[str]:
    """Those that differ from the defaults."""
    found = []
    for key, value in settings._asdict().items():
        if key == "classes":
            for number, (policy, eliminate) in value.items():
                parts = [*(policy or ["none"]), *([] if eliminate else [KEEP_COPIES])]
                found.append(f"class.{number}={','.join(parts)}")
        elif key == "cells":
            found += [f"cells.{to.hex(':')}={','.join(map(str, at))}" for to, at in value.items()]
        elif value != _DEFAULTS[key]:
            found.append(f"{key}={_written(value)}")
    return found


def _written(value: object) -> str:
    if isinstance(value, bytes):
        return f"{socket.inet_ntop(socket.AF_INET6, value + bytes(8))}/64"
    if isinstance(value, bool):
        return str(value).lower()
    return ",".join(value) if isinstance(value, tuple) else str(value)


def read(given: Iterable[str]) -> Settings:
    """Raises ValueError, which names the word."""
    values: dict[str, Any] = {"classes": {}, "cells": {}}
    for word in given:
        key, _, text = word.partition("=")
        group, _, member = key.partition(".")
        try:
            if group == "class":
                parts = text.split(",")
                policy = _policy([part for part in parts if part != KEEP_COPIES])
                number = int(_number(member, int, (0, 255))) & ~ECN
                values["classes"][number] = Handling(policy, KEEP_COPIES not in parts)
            elif group == "cells":
                slots = [_number(slot, int, (1, 0xFFFE)) for slot in text.split(",")]
                values["cells"][eui64(member)] = slots
            else:
                values[key] = _value(key, text)
        except ValueError as error:
            raise ValueError(f"{word[:80]}: {error}") from None
    return Settings(**values)


def _value(key: str, text: str) -> object:
    if key not in _DEFAULTS or key == "classes":
        raise ValueError("unknown key")
    if key == "policy":
        return _policy(text.split(","))
    if key == "objective":
        objective.named(text)
        return text
    if key in CHOICES:
        return _one_of(text, CHOICES[key])
    if key == "prefix":
        return _prefix(text)
    if (kind := type(_DEFAULTS[key])) is bool:
        return _one_of(text, ("true", "false")) == "true"
    return _number(text, kind, LIMITS.get(key))


def _one_of(text: str, known: Sequence[str]) -> str:
    if text not in known:
        raise ValueError(f"should be one of {', '.join(known)}")
    return text


def _policy(parts: list[str]) -> tuple[str, ...]:
    return () if parts == ["none"] else tuple(_one_of(part, POLICIES) for part in parts)


def _number(text: str, kind: type, limits: tuple[float, float] | None) -> float:
    try:
        number = int(text, 0) if kind is int else float(text)
    except ValueError:
        wanted = "a whole number" if kind is int else "a number"
        raise ValueError(f"should be {wanted}") from None
    if limits and not limits[0] <= number <= limits[1]:
        raise ValueError(f"should be from {limits[0]:g} to {limits[1]:g}")
    return number


def eui64(text: str) -> bytes:
    digits = text.replace(":", "").lower()
    if len(digits) != 16 or digits.strip("0123456789abcdef"):
        raise ValueError(f'"{text[:80]}" is not an EUI-64, such as 02:00:00:00:00:00:00:01')
    return bytes.fromhex(digits)


def _prefix(text: str) -> bytes:
    try:
        packed = socket.inet_pton(socket.AF_INET6, text.removesuffix("/64"))
    except OSError:
        packed = b"\0"
    if not 0 < packed[0] < 0xFE or any(packed[8:]):
        raise ValueError("should be a routable IPv6 /64, such as fd00::/64")
    return packed[:8]
