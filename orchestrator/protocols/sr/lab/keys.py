"""The lab file's keys for head ends and PCEs."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema, model_validator

from orchestrator.lab import units
from orchestrator.lab.values import (
    BitRate,
    Ipv4Address,
    Keys,
    Line,
    Name,
    NodeName,
    OneOrMore,
    Seconds,
)
from orchestrator.protocols.linux.kind import ProgramKeys
from orchestrator.protocols.sr.headend.config import MAX_DEPTH
from orchestrator.protocols.sr.headend.logic import MAX_PATHS
from orchestrator.protocols.sr.netconf.keys import public_key

MAX_CANDIDATES = 8


def _wait_to_restore(value: object) -> float | None:
    if isinstance(value, bool) or value in ("immediate", "never"):
        return 0.0 if value in (True, "immediate") else None
    try:
        return units.seconds(value)
    except ValueError:
        raise ValueError('should be "immediate", "never", or a time to wait such as 5s') from None


def _a_public_key(line: str) -> str:
    public_key(line)
    return line


def _probe_interval(seconds: float) -> float:
    if not 0.001 <= seconds <= 60:
        raise ValueError("should be from 1ms to 60s")
    return seconds


def _path(value: object) -> object:
    if value == "computed":
        return {}
    return {"via": value} if isinstance(value, list | str) else value


def _routers(value: object) -> object:
    return value.replace("--", " ").split() if isinstance(value, str) else value


_TEXT = WithJsonSchema({"type": ["string", "number", "boolean"]})
_PATH = WithJsonSchema({"type": ["string", "array", "object", "null"]})


class NetconfKeys(Keys):
    listen: Ipv4Address = "127.0.0.1"
    port: int = Field(default=830, ge=1, le=65535)
    authorized_keys: OneOrMore[Annotated[Line, AfterValidator(_a_public_key)]] = Field(
        default_factory=list
    )


class HeadEndKeys(Keys):
    pce: NodeName
    steer: dict[Name, OneOrMore[Line]] = Field(default_factory=dict)
    revert: Annotated[float | None, BeforeValidator(_wait_to_restore), _TEXT] = 0.0
    no_path: Literal["drop", "igp"] = "drop"
    interval: Annotated[Seconds, AfterValidator(_probe_interval)] = 0.01
    multiplier: int = Field(default=3, ge=1, le=255)
    max_depth: int = Field(default=10, ge=1, le=MAX_DEPTH)
    netconf: NetconfKeys = Field(default_factory=NetconfKeys)


class PathKeys(Keys):
    via: Annotated[list[NodeName], BeforeValidator(_routers)] = Field(default_factory=list)
    preference: int | None = Field(default=None, ge=0, lt=2**32)


class PolicyKeys(Keys):
    head: NodeName = Field(alias="from")
    to: NodeName
    paths: dict[Name, Annotated[PathKeys, BeforeValidator(_path), _PATH]] = Field(
        min_length=1, max_length=MAX_CANDIDATES
    )
    color: int | None = Field(default=None, ge=1, lt=2**32)
    eligibility_control: bool = False
    bandwidth: BitRate = 0.0
    disjoint: Literal["link", "node", "none"] = "link"
    bidirectional: bool = False
    max_depth: int = Field(default=MAX_DEPTH, ge=1, le=MAX_DEPTH)
    wait: bool = True

    @model_validator(mode="after")
    def _leads_somewhere(self) -> Self:
        if self.head == self.to:
            raise ValueError('"from" and "to" are the same router')
        return self

    @property
    def heads(self) -> list[str]:
        return [self.head, self.to] if self.bidirectional else [self.head]


class PceKeys(ProgramKeys):
    policies: dict[Name, PolicyKeys] = Field(default_factory=dict, max_length=MAX_PATHS)
    view: Literal["restored", "current"] = "restored"
    recompress: bool = True
    hold: Seconds = 2.0
    preview: OneOrMore[Line] = Field(default_factory=list)
