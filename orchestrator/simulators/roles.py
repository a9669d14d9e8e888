"""The keys of a mote with the built-in firmware, and the settings that it boots with."""

import ipaddress
import math
import struct
from collections.abc import Sequence
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from orchestrator.lab.keys import NodeKeys
from orchestrator.lab.model import Lab
from orchestrator.lab.refusal import Refusal
from orchestrator.lab.values import Seconds
from orchestrator.media.radio.medium import eui64
from orchestrator.protocols.rpl.keys import Policies
from orchestrator.simulators.motes import radio_ends, serial_line

# As in images/firmware/core/settings.h.
SETTINGS = struct.Struct("<8s8s8sIIHHH10B32s")
POLICIES = ("none", "strict", "medium", "relaxed", "second-etx")
MOST_CLASSES, ETX_UNIT, ECN = 4, 128, 3
ROOT_KEYS = ("objective", "dio_interval", "dio_doublings", "dio_redundancy")


def _each_once(policies: list[str]) -> list[str]:
    return list(dict.fromkeys(policies))


Choices = Annotated[Policies, AfterValidator(_each_once)]


class RoleKeys(NodeKeys):
    root: bool = False
    policy: Choices = Field(default_factory=list)
    eliminate: bool = True
    classes: dict[str, Choices] = Field(default_factory=dict, max_length=MOST_CLASSES)
    parent_set: int = Field(3, ge=1, le=8)
    advertise: int = Field(3, ge=0, le=3)
    switch_threshold: float = Field(1.5, ge=0, le=256)
    probe: Annotated[Seconds, Field(ge=0.1, le=86400)] = 10.0
    retries: int = Field(3, ge=0, le=7)
    ocp: int = Field(0xCA, ge=2, le=0xFFFF)
    tlv_type: int = Field(1, ge=0, le=0xFF)
    pan: int = Field(0xABCD, ge=0, le=0xFFFE)
    objective: Literal["common-ancestor", "mrhof"] = "common-ancestor"
    dio_interval: Annotated[Seconds, Field(ge=0.064, le=1000)] = 1.024
    dio_doublings: int = Field(8, ge=0, le=20)
    dio_redundancy: int = Field(10, ge=0, le=0xFF)

    def policies_by_class(self) -> dict[int, Sequence[str]]:
        found: dict[int, Sequence[str]] = {}
        for text, policies in self.classes.items():
            try:
                number = int(text, 16 if text.startswith("0x") else 10)
            except ValueError:
                number = -1
            if not 0 <= number <= 255:
                raise Refusal("should be a traffic class, from 0 to 255", "classes", text)
            if number & ~ECN in found:
                raise Refusal("this class is given twice; ECN bits do not count", "classes", text)
            found[number & ~ECN] = policies
        return found

    def check_role(self, built_in: bool) -> None:
        for key in sorted(self.model_fields_set & ROLE_KEYS):
            if not built_in:
                raise Refusal("only the built-in firmware takes this key", key)
            if key in ROOT_KEYS and not self.root:
                raise Refusal("only the root takes this key; the others learn it from DIOs", key)
        self.policies_by_class()

    def as_settings(
        self, address: bytes, prefix: bytes, border_id: bytes, ack_wait: float
    ) -> bytes:
        classes: list[tuple[int, Sequence[str]]] = [(0, self.policy)]
        classes += self.policies_by_class().items()
        handlings = [
            bytes([traffic_class, self.eliminate, *map(POLICIES.index, policies)]).ljust(6, b"\0")
            for traffic_class, policies in classes
        ]
        return SETTINGS.pack(
            *(address, prefix, border_id, round(ack_wait * 1e6), round(self.probe * 1000)),
            *(self.pan, self.ocp, round(self.switch_threshold * ETX_UNIT)),
            *(self.root, self.objective == "mrhof", self.parent_set, self.advertise),
            *(self.retries, self.tlv_type, round(math.log2(self.dio_interval * 1000))),
            *(self.dio_doublings, self.dio_redundancy, len(handlings), b"".join(handlings)),
        )


ROLE_KEYS = RoleKeys.model_fields.keys() - NodeKeys.model_fields.keys()


def packed(lab: Lab, node: str, keys: RoleKeys, ack_wait: float) -> bytes:
    address = bytes.fromhex(eui64(lab.nodes[node]).replace(":", ""))
    prefix = ipaddress.IPv6Address(radio_ends(lab, node)[0].address(6)).packed[:8]
    border_id = bytes(8)
    if line := serial_line(lab, node):
        border = next(end for end in line.ends if end.node != node)
        border_id = ipaddress.IPv6Address(border.address(6)).packed[8:]
    return keys.as_settings(address, prefix, border_id, ack_wait)
