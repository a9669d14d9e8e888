"""The keys of `kind: rpl`, and the daemon's settings that they stand for."""

import math
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from orchestrator import entry_points
from orchestrator.lab.refusal import Refusal
from orchestrator.lab.values import Keys, OneOrMore, Seconds
from orchestrator.protocols.linux.kind import ProgramKeys
from orchestrator.protocols.rpl.mote import objective
from orchestrator.protocols.rpl.mote.settings import CONTIKI, ECN, LIMITS, Handling, Settings

_DEFAULT = Settings()
# A link that is not yet measured costs four steps of 256, so MRHOF's allowance would be too small.
OF0_RANK_INCREASE = 4096
# Where senders contend for the channel, as in Contiki-NG. The static schedule needs fewer.
CONTENDED_RETRIES = 7
ROOT_KEYS = (
    "objective",
    "mode",
    "schedule",
    "slotframe",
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


def _for_daemon(name: str) -> str:
    """An objective function's name, or a plug-in's `module:Class`."""
    return name if name in objective.BUILT_IN else entry_points.target("objectives", name)


def _installed(name: str) -> str:
    names = list(dict.fromkeys([*objective.BUILT_IN, *entry_points.names("objectives")]))
    if name not in names:
        raise ValueError(f'"{name[:80]}" is no objective function; there are {", ".join(names)}')
    objective.named(_for_daemon(name))
    return name


class PowerKeys(Keys):
    """The radio's supply and currents. The defaults are a CC2538's, sending at 0 dBm."""

    volts: float = Field(default=3.0, gt=0, le=100)
    send_ma: float = Field(default=24.0, ge=0, le=10_000)
    listen_ma: float = Field(default=20.0, ge=0, le=10_000)
    sleep_ma: float = Field(default=0.0013, ge=0, le=10_000)


class MoteKeys(ProgramKeys):
    root: bool = False
    policy: Policies = Field(default_factory=list)
    alternative: Literal["cost", "rank"] = "cost"
    eliminate: bool = True
    classes: dict[str, Class] = Field(default_factory=dict)
    parent_set: int = _limited("parent_set")
    advertise: int = _limited("advertise")
    switch_threshold: float = _limited("switch_threshold")
    etx_weight: float = _limited("etx_weight")
    probe: Annotated[Seconds, _seconds_within(*LIMITS["probe"])] = _DEFAULT.probe
    retries: int | None = Field(None, ge=LIMITS["retries"][0], le=LIMITS["retries"][1])
    ocp: int = _limited("ocp")
    tlv_type: int = _limited("tlv_type")
    pan: int = _limited("pan")
    mac: Literal["slotted", "csma"] = "slotted"
    power: PowerKeys = Field(default_factory=PowerKeys)
    compatibility: Literal["none", "contiki-ng"] = "none"
    objective: Annotated[str, AfterValidator(_installed)] = "common-ancestor"
    mode: Literal["storing", "non-storing"] = "storing"
    schedule: Literal["autonomous", "minimal", "static"] | None = None
    slotframe: int | None = Field(None, ge=3, le=1000)
    instance: int = _limited("instance")
    dio_interval: Annotated[Seconds, _seconds_within(0.064, 1000)] = 4.096
    dio_doublings: int = _limited("dio_doublings")
    dio_redundancy: int = _limited("dio_redundancy")
    max_rank_increase: int = _limited("max_rank_increase")
    route_lifetime: Annotated[Seconds, _seconds_within(*LIMITS["route_lifetime"])] = (
        _DEFAULT.route_lifetime
    )

    def for_daemon(self) -> Settings:
        """Without what follows from the rest of the lab."""
        given = {key: getattr(self, key, None) for key in Settings._fields}
        values: dict[str, Any] = {key: value for key, value in given.items() if value is not None}
        values.setdefault("retries", CONTENDED_RETRIES)
        if "max_rank_increase" not in self.model_fields_set and self.objective == "of0":
            values["max_rank_increase"] = OF0_RANK_INCREASE
        return Settings(**values)._replace(
            objective=self._objective(),
            policy=tuple(self.policy),
            classes=self._classes(),
            dio_interval_min=round(math.log2(self.dio_interval * 1000)),
            route_lifetime=round(self.route_lifetime),
        )

    def _objective(self) -> str:
        if self.compatibility == CONTIKI and "objective" not in self.model_fields_set:
            return "mrhof" if self.root else self.objective
        return _for_daemon(self.objective)

    def refuse_conflicts(self) -> None:
        for key in ROOT_KEYS:
            if key in self.model_fields_set and not self.root:
                raise Refusal("only the root takes this key; the others learn it from the air", key)
        for key in ("schedule", "slotframe"):
            if getattr(self, key) and self.mac == "csma":
                raise Refusal('"mac: csma" has no slots', key)
        if self.slotframe and self.schedule == "static":
            raise Refusal("the static schedule's length follows from the links", "slotframe")
        settings = self.for_daemon()
        if self.compatibility != CONTIKI:
            return
        if settings.policy or any(handling.policy for handling in settings.classes.values()):
            reason = (
                "Contiki-NG drops replicated packets, whose hop-by-hop header is too long for it"
            )
            raise Refusal(reason, "policy" if settings.policy else "classes")
        if self.root and settings.objective == "common-ancestor":
            raise Refusal('Contiki-NG knows "mrhof" and "of0" only', "objective")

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
