"""A node's key `radio`, and which of a lab's radios share the air."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from orchestrator.jsonable import Json
from orchestrator.lab.model import Lab, Node
from orchestrator.lab.refusal import Refusal
from orchestrator.lab.values import Keys, Scope
from orchestrator.media.radio.schedule import MEDIUM
from orchestrator.media.radio.transceiver import Settings
from orchestrator.plugins import parts, registry
from orchestrator.plugins.base import Feature

KEY = "radio"


class TransceiverKeys(Keys):
    """A key that is left out takes its value from the node's kind, or from `Settings`."""

    raw: bool | None = None
    csma: bool | None = None
    ack: bool | None = None
    promiscuous: bool | None = None
    reports: bool | None = None
    retries: int | None = Field(None, ge=0, le=15)
    min_be: int | None = Field(None, ge=0, le=8)
    max_be: int | None = Field(None, ge=0, le=8)
    backoffs: int | None = Field(None, ge=0, le=15)
    queue: int | None = Field(None, ge=1, le=10_000)

    @model_validator(mode="after")
    def _exponents_rise(self) -> Self:
        least = Settings.min_be if self.min_be is None else self.min_be
        most = Settings.max_be if self.max_be is None else self.max_be
        if least > most:
            raise ValueError(f'"min_be" is {least}, which is above "max_be", {most}')
        return self


def _spelt_out(value: object) -> object:
    if isinstance(value, str) and value != "raw":
        raise ValueError('should be "raw", or a mapping such as {csma: false}')
    return {"raw": True} if value == "raw" else value


class NodeRadioKey(Feature[TransceiverKeys]):
    Settings = Annotated[
        TransceiverKeys,
        BeforeValidator(_spelt_out, json_schema_input_type=TransceiverKeys | Literal["raw"]),
    ]

    def expand(self, lab: Lab, node: Node) -> None:
        if not has_radio(lab, node.name):
            raise ValueError('this node has no radio: give it a "medium: radio" link, or a field')
        if self.settings.raw is False and _kind_is_raw(node):
            raise Refusal(f'a node of the kind "{node.kind}" needs a raw radio', "raw")
        if self.settings.reports and not is_raw(lab, node):
            raise Refusal('only a raw radio gets reports; add "raw: true"', "reports")
        if self.settings.raw and node.settings.get("gateway") is None:
            # The kernel has no IP on a raw radio, so a router in range is no gateway for it.
            radios = (end for end in lab.interfaces(node.name) if lab.links[end.link].is_a(MEDIUM))
            in_range = {peer.address(6) for end in radios for peer in lab.peers(end)}
            node.gateways = [gateway for gateway in node.gateways if gateway not in in_range]


def has_radio(lab: Lab, node: str) -> bool:
    """Whether it has one of Linux's. A simulator brings its own."""
    if getattr(registry.kind(lab.nodes[node].kind), "simulated", False):
        return False
    return any(lab.links[end.link].is_a(MEDIUM) for end in lab.interfaces(node))


def _kind_is_raw(node: Node) -> bool:
    return bool(getattr(registry.kind(node.kind), "raw_radio", False))


def _written(lab: Lab, node: Node) -> Json:
    if KEY not in node.features:
        return {}
    keys = parts.validate(NodeRadioKey.Settings, node.features[KEY], Scope(lab, lab.nodes))
    return dict(keys.model_dump(exclude_none=True))


def _asked(lab: Lab, node: Node) -> Json:
    """By the node's kind, and then by the lab file."""
    if not hasattr(registry.kind(node.kind), "radio_defaults"):
        return _written(lab, node)
    kind: Any = parts.kind_of(lab, node)
    return {**kind.radio_defaults(), **_written(lab, node)}


def is_raw(lab: Lab, node: Node) -> bool:
    return _kind_is_raw(node) or bool(_written(lab, node).get("raw"))


def _any_radio_asks(lab: Lab) -> bool:
    asked = (_asked(lab, node) for node in lab.nodes.values() if has_radio(lab, node.name))
    return any(each.get(key) for each in asked for key in ("csma", "ack", "reports"))


def has_airtime(lab: Lab) -> bool:
    """There is one channel, so this holds for all of a lab's radios or for none."""
    return lab.derived(_has_airtime)


def _has_airtime(lab: Lab) -> bool:
    radios = (link for link in lab.links if link.is_a(MEDIUM))
    stated = {link.settings.get("airtime") for link in radios} - {None}
    if stated:
        return any(parts.validate(bool, each, Scope(lab, ())) for each in stated)
    return _any_radio_asks(lab)


def are_modelled(lab: Lab) -> bool:
    """Whether the runner carries the frames. If not, the kernel does."""
    return lab.radio_field is not None or has_airtime(lab) or _any_radio_asks(lab)


def settings_of(lab: Lab, node: Node, airtime: bool) -> Settings:
    asked, raw = _asked(lab, node), is_raw(lab, node)
    # Linux leaves all this to the chip. A raw radio's own stack may want none of it.
    usual = airtime and not raw
    promiscuous = raw and not asked.get("ack")
    defaults: Json = {"csma": usual, "ack": usual, "promiscuous": promiscuous}
    return Settings(**defaults | asked | {"raw": raw})
