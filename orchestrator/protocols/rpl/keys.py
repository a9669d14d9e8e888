"""The keys of `kind: rpl`, and the daemon's settings that they stand for."""

import math
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from orchestrator.lab.refusal import Refusal
from orchestrator.lab.values import Keys, OneOrMore, Seconds
from orchestrator.protocols.linux.kind import ProgramKeys
from orchestrator.protocols.rpl.mote.settings import ECN, LIMITS, Handling, Settings

_DEFAULT = Settings()
ROOT_KEYS = (
    "objective",
    "instance",
    "dio_interval",
    "dio_doublings",
    "dio_redundancy",
    "max_rank_increase",
    "route_lifetime",
)


def _limited(key: str) -> Any:
    return Field(getattr(_DEFAULT, key), ge=LIMITS[key][0], le=LIMITS[key][1])


def _seconds_within(least: float, most: float) -> AfterValidator:
    def check(seconds: float) -> float:
        if not least <= seconds <= most:
            raise ValueError(f"should be from {least:g}s to {most:g}s")
        return seconds

    return AfterValidator(check)


def _none_alone(policies: list[str]) -> list[str]:
    if "none" in policies and len(policies) > 1:
        raise ValueError('"none" stands alone: a list ends in no replication anyway')
    return [policy for policy in policies if policy != "none"]


def _long_form(value: Any) -> Any:
    return value if isinstance(value, dict) else {"policy": value}


Policies = Annotated[
    OneOrMore[Literal["none", "strict", "medium", "relaxed", "second-etx"]],
    AfterValidator(_none_alone),
]


class ClassKeys(Keys):
    policy: Policies | None = None
    eliminate: bool | None = None


Class = Annotated[
    ClassKeys, BeforeValidator(_long_form, json_schema_input_type=ClassKeys | Policies)
]


class MoteKeys(ProgramKeys):
    root: bool = False
    policy: Policies = Field(default_factory=list)
    eliminate: bool = True
    classes: dict[str, Class] = Field(default_factory=dict)
    parent_set: int = _limited("parent_set")
    advertise: int = _limited("advertise")
    switch_threshold: float = _limited("switch_threshold")
    etx_weight: float = _limited("etx_weight")
    probe: Annotated[Seconds, _seconds_within(*LIMITS["probe"])] = _DEFAULT.probe
    retries: int = _limited("retries")
    ocp: int = _limited("ocp")
    tlv_type: int = _limited("tlv_type")
    pan: int = _limited("pan")
    objective: Literal["common-ancestor", "mrhof"] = "common-ancestor"
    instance: int = _limited("instance")
    dio_interval: Annotated[Seconds, _seconds_within(0.064, 1000)] = 4.096
    dio_doublings: int = _limited("dio_doublings")
    dio_redundancy: int = _limited("dio_redundancy")
    max_rank_increase: int = _limited("max_rank_increase")
    route_lifetime: Annotated[Seconds, _seconds_within(*LIMITS["route_lifetime"])] = (
        _DEFAULT.route_lifetime
    )

    def for_daemon(self) -> Settings:
        """Without the schedule, the prefix and the seed."""
        values = {key: getattr(self, key) for key in Settings._fields if hasattr(self, key)}
        return Settings(**values)._replace(
            policy=tuple(self.policy),
            classes=self._classes(),
            dio_interval_min=round(math.log2(self.dio_interval * 1000)),
            route_lifetime=round(self.route_lifetime),
        )

    def _classes(self) -> dict[int, Handling]:
        found = {}
        for text, keys in self.classes.items():
            number = _traffic_class(text)
            if number in found:
                raise Refusal("this class is given twice; ECN bits do not count", "classes", text)
            policy = self.policy if keys.policy is None else keys.policy
            eliminate = self.eliminate if keys.eliminate is None else keys.eliminate
            found[number] = Handling(tuple(policy), eliminate)
        return found


def _traffic_class(text: str) -> int:
    try:
        number = int(text, 16 if text.startswith("0x") else 10)
    except ValueError:
        number = -1
    if not 0 <= number <= 255:
        raise Refusal("should be a traffic class, from 0 to 255", "classes", text)
    return number & ~ECN
