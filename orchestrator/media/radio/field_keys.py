"""The keys of a lab's `field`, and the quantities in them."""

import math
from functools import partial
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, WithJsonSchema, model_validator

from orchestrator.lab import names, units
from orchestrator.lab.propagation import DISK, LOG_DISTANCE, TRACE
from orchestrator.lab.values import FilePath, FileText, Keys, Prefix, Ratio, Seconds
from orchestrator.media.radio.schedule import Span

# Of free space at 2.4 GHz, in dB.
LOSS_AT_ONE_METRE = 40.0
_OF_GEOMETRY = {"area", "connected", "mobility", "range", "delivery"}
_MODEL_KEYS = {
    DISK: _OF_GEOMETRY | {"interference"},
    LOG_DISTANCE: _OF_GEOMETRY | {"exponent", "shadowing", "power", "sensitivity"},
    TRACE: {"file", "channel", "nodes"},
}


def point(value: object) -> list[float]:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError("should be [x, y] in metres, such as [10, 0]")
    return [units.metres(each) for each in value]


def _length(value: object) -> float:
    if (metres := units.metres(value)) <= 0:
        raise ValueError(f'"{value}" is not above 0')
    return metres


def _area(value: object) -> list[float]:
    sides = point(value if isinstance(value, list) else [value, value])
    if min(sides) < 0 or max(sides) < 1:
        raise ValueError("should be a width and a height of a metre or more, such as [100m, 50m]")
    return sides


def _speeds(value: object) -> Span:
    """`2m/s`, or `1m/s..5m/s`."""
    low, dots, high = str(value).partition("..")
    found = Span(units.speed(low), units.speed(high if dots else low))
    if found.low > found.high:
        raise ValueError(f'"{value}" runs backwards; put the lower speed first')
    return found


def _decibels(low: float, high: float, value: object) -> float:
    if not low <= (number := units.decibels(value)) <= high:
        raise ValueError(f'"{value}" is not between {low:g} and {high:g}')
    return number


_QUANTITY = WithJsonSchema({"type": ["string", "number"]})
_PAIR = {"type": "array", "minItems": 2, "maxItems": 2, "items": {"type": ["string", "number"]}}
_NAMES = WithJsonSchema({"type": ["string", "number", "array"]})


def pair_or(other: dict[str, object]) -> WithJsonSchema:
    return WithJsonSchema({"anyOf": [_PAIR, other]})


Point = Annotated[list[float], PlainValidator(point), WithJsonSchema(_PAIR)]
Area = Annotated[list[float], PlainValidator(_area), pair_or({"type": ["string", "number"]})]
Length = Annotated[float, PlainValidator(_length), _QUANTITY]
Speed = Annotated[float, PlainValidator(units.speed), _QUANTITY]
Speeds = Annotated[Span, PlainValidator(_speeds), _QUANTITY]
Deviation = Annotated[float, PlainValidator(partial(_decibels, 0, 30)), _QUANTITY]
Power = Annotated[float, PlainValidator(partial(_decibels, -130, 40)), _QUANTITY]
# The lab's own keys are read before its nodes, so these are looked up later.
Names = Annotated[list[str], PlainValidator(names.expand), _NAMES]


class MobilityKeys(Keys):
    """Random waypoint, or the waypoints of a file."""

    model: Literal["random-waypoint"] | None = None
    speed: Speeds | None = None
    pause: Seconds = 0.0
    nodes: Names | None = None
    file: FileText | None = None

    @model_validator(mode="after")
    def _is_one_or_the_other(self) -> Self:
        if self.file is not None and self.model_fields_set != {"file"}:
            raise ValueError('a "file" of waypoints takes no other key')
        if self.file is None and self.speed is None:
            raise ValueError('give a "speed" for random waypoint, or a "file" of waypoints')
        return self


Mobility = Annotated[
    MobilityKeys | None,
    BeforeValidator(
        lambda value: None if value is False else value,
        json_schema_input_type=MobilityKeys | Literal[False],
    ),
]


class FieldKeys(Keys):
    model: Literal["disk", "log-distance", "trace"] = "disk"
    airtime: bool = True
    prefix: Prefix = "fd00::/64"
    range: Length | None = None
    delivery: Ratio = 1.0
    area: Area | None = None
    connected: bool = True
    mobility: Mobility = None
    interference: Length | None = None
    exponent: float = Field(3.0, ge=1, le=10)
    shadowing: Deviation = 4.0
    power: Power = 0.0
    sensitivity: Power = -92.0
    file: FilePath | None = None
    channel: int | None = Field(None, ge=0, le=26)
    nodes: Names | None = None

    @model_validator(mode="after")
    def _fits_the_model(self) -> Self:
        given = self.model_fields_set - {"model", "airtime", "prefix"}
        if strays := sorted(given - _MODEL_KEYS[self.model]):
            raise ValueError(f'"model: {self.model}" takes no "{strays[0]}"')
        if self.model == DISK and self.range is None:
            raise ValueError('give the "range", such as 30m')
        if self.model == TRACE and self.file is None:
            raise ValueError('give the K7 trace, as "file"')
        if self.range and given & {"power", "sensitivity"}:
            raise ValueError('give either "range", or "power" and "sensitivity"')
        if self.range and self.interference and self.interference < self.range:
            raise ValueError('"interference" cannot be less than "range"')
        if self.mobility and self.mobility.speed:
            if self.area is None:
                raise ValueError('random waypoint needs an "area", such as [100m, 100m]')
            if self.mobility.speed.high > max(self.area):
                raise ValueError("at this speed a node would cross the area in under a second")
        return self

    @property
    def half_way_range(self) -> float:
        """For log-distance, where half the frames arrive."""
        budget = self.power - LOSS_AT_ONE_METRE - self.sensitivity
        return self.range or math.pow(10, budget / (10 * self.exponent))
