"""The lab's key `field`, a node's `position` and the event `move`."""

import contextlib
import math
import os
import random
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import combinations, pairwise
from pathlib import Path
from typing import Annotated, Any

from pydantic import PlainValidator

from orchestrator.jsonable import Json
from orchestrator.lab import names
from orchestrator.lab.field import RadioField, RandomWaypoint
from orchestrator.lab.keys import EventKeys
from orchestrator.lab.model import Call, Lab, Node, Step, Verb
from orchestrator.lab.propagation import TRACE, Signal, model_of
from orchestrator.lab.refusal import Refusal, known
from orchestrator.lab.values import NodeNames
from orchestrator.media.radio import placement
from orchestrator.media.radio.field_keys import FieldKeys, Point, Speed, pair_or, point
from orchestrator.media.radio.k7 import Trace
from orchestrator.media.radio.medium import MAX_RADIOS
from orchestrator.media.radio.schedule import MEDIUM
from orchestrator.plugins.base import Action, Extra, Feature

RANDOM = "random"
# Each pair that needs a link, with the rate of each direction at the start.
Pairs = dict[tuple[str, str], tuple[float, float]]


def _position(value: object) -> list[float] | str:
    return RANDOM if value == RANDOM else point(value)


class Position(Feature[list[float] | str]):
    Settings = Annotated[Any, PlainValidator(_position), pair_or({"const": RANDOM})]

    def expand(self, lab: Lab, node: Node) -> None:
        if not isinstance(self.settings, str):
            lab.positions.setdefault(node.name, self.settings)
        elif node.name not in lab.positions:
            raise ValueError('a random position needs a "field" with an "area"')


class FieldOfRadios(Extra[FieldKeys]):
    Settings = FieldKeys

    def links(self, lab: Lab, scenario: list[Any]) -> Iterable[Json]:
        keys = self.settings
        field = RadioField(keys.model, [], len(lab.links))
        pairs = self._from_trace(lab, field) if keys.file else self._from_positions(lab, field)
        if len(field.nodes) < 2:
            raise ValueError('a field needs two radios or more; give its nodes a "position"')
        lab.radio_field = field
        for a, b in _pairs_that_may_meet(field, scenario):
            pairs.setdefault((a, b), (0.0, 0.0))
        # A radio's interface and address come with a link, so one that hears nobody needs one too.
        linked = {node for pair in pairs for node in pair}
        for place, (before, node) in enumerate(pairwise(field.nodes)):
            if node not in linked or (place == 0 and before not in linked):
                pairs[before, node] = 0.0, 0.0
        radios = (link for link in lab.links if link.is_a(MEDIUM))
        declared = {frozenset(end.node for end in link.ends) for link in radios}
        shared = {"medium": MEDIUM, "airtime": keys.airtime, "prefix": keys.prefix}
        return (
            {"link": f"{a} -- {b}", "delivery": there, "reverse": back, **shared}
            for (a, b), (there, back) in pairs.items()
            if frozenset((a, b)) not in declared
        )

    def _from_positions(self, lab: Lab, field: RadioField) -> Pairs:
        keys = self.settings
        field.range, field.interference = keys.half_way_range, keys.interference or 0.0
        field.delivery, field.area = keys.delivery, keys.area or []
        field.exponent, field.shadowing = keys.exponent, keys.shadowing
        if keys.mobility and keys.mobility.file is not None:
            name = str(lab.extras["field"]["mobility"]["file"])
            field.waypoints = placement.read_waypoints(keys.mobility.file, name, list(lab.nodes))
        self._place(lab, field)
        if keys.mobility and keys.mobility.speed:
            walkers = keys.mobility.nodes or field.nodes
            walkers = [known(name, field.nodes, "radio", "mobility", "nodes") for name in walkers]
            speeds, pause = keys.mobility.speed, keys.mobility.pause
            field.random_waypoint = RandomWaypoint(walkers, speeds.low, speeds.high, pause)
        model, pairs = model_of(field, lab.seed), Pairs()
        for a, b in combinations(field.nodes, 2):
            if rate := _rate(model.signal(a, b, math.dist(lab.positions[a], lab.positions[b]))):
                pairs[a, b] = rate, rate
        return pairs

    def _place(self, lab: Lab, field: RadioField) -> None:
        given = {name: node.features.get("position") for name, node in lab.nodes.items()}
        fixed = {name: point(at) for name, at in given.items() if at not in (None, RANDOM)}
        for name, (first, *_) in field.waypoints.items():
            if name not in fixed or first[0] == 0:
                fixed[name] = first[1:]
        free = [name for name, at in given.items() if at == RANDOM and name not in fixed]
        if len(fixed) + len(free) > MAX_RADIOS:
            raise ValueError(f"a field holds at most {MAX_RADIOS:,} radios")
        if free and not field.area:
            raise ValueError('random positions need an "area", such as [100m, 100m]')
        if free and self.settings.connected:
            model = model_of(field, lab.seed)
            fixed |= placement.scatter_connected(free, field.area, lab.seed, fixed, model)
        else:
            fixed |= placement.scatter(free, field.area, lab.seed)
        field.nodes = [name for name in lab.nodes if name in fixed]
        lab.positions = {name: fixed[name] for name in field.nodes}

    def _from_trace(self, lab: Lab, field: RadioField) -> Pairs:
        keys = self.settings
        field.trace, field.channel = str(lab.extras["field"]["file"]), keys.channel
        trace = _trace(lab, field)
        field.nodes = [known(n, list(lab.nodes), "node", "nodes") for n in keys.nodes or lab.nodes]
        field.trace_nodes = nodes = _match({key for pair in trace.links for key in pair}, field)
        pairs = Pairs()
        for (a, b), series in trace.links.items():
            if any(series.rates) and (nodes[b], nodes[a]) not in pairs:
                there, back = trace.signal(a, b, 0), trace.signal(b, a, 0)
                pairs[nodes[a], nodes[b]] = _rate(there), _rate(back)
        return pairs

    def expand(self, lab: Lab, owner: Any) -> None:
        field = lab.radio_field
        if field and field.trace and (length := _trace(lab, field).duration) < lab.duration:
            ended = f"{field.trace} ends {length:g} s after time zero; its last rates then hold"
            lab.notices.append(ended)


def _rate(signal: Signal | None) -> float:
    return round(signal.rate, 6) if signal else 0.0


def _trace(lab: Lab, field: RadioField) -> Trace:
    path = lab.files[field.trace]
    return _read_trace(path, os.stat(path).st_mtime_ns, field.channel)


@lru_cache(maxsize=1)
def _read_trace(path: str, changed: int, channel: int | None) -> Trace:
    """Each case and each seed of a lab loads the same file."""
    return Trace(Path(path), channel, lambda: None)


def _match(ids: set[str], field: RadioField) -> dict[str, str]:
    """A node for each of a trace's IDs: by name, by its number from 0, or else in their order."""
    nodes = list(dict.fromkeys(field.nodes))
    ordered = sorted(ids, key=lambda key: (len(key), key))
    for by_id in ({n: n for n in nodes}, {str(number): n for number, n in enumerate(nodes)}):
        if ids <= by_id.keys():
            return {key: by_id[key] for key in ordered}
    if len(ids) != len(nodes):
        raise Refusal(f"the trace has {len(ids)} radios, and the field {len(nodes)} nodes", "file")
    return dict(zip(ordered, nodes, strict=True))


def _pairs_that_may_meet(field: RadioField, scenario: list[Any]) -> Iterator[tuple[str, str]]:
    """Those of which one moves. The scenario is as the file has it, and is checked later."""
    moving = {*field.waypoints, *(field.random_waypoint.nodes if field.random_waypoint else ())}
    for event in scenario if field.model != TRACE else ():
        with contextlib.suppress(ValueError):
            moving.update(names.expand(event.get("move", [])) if isinstance(event, dict) else ())
    return (pair for pair in combinations(field.nodes, 2) if not moving.isdisjoint(pair))


class MoveKeys(EventKeys):
    move: NodeNames
    to: Point
    speed: Speed | None = None


class Move(Action[MoveKeys]):
    Settings = MoveKeys

    def steps(self, lab: Lab, chance: random.Random) -> list[Step]:
        keys = self.settings
        if lab.radio_field is None or lab.radio_field.model == TRACE:
            raise ValueError('nodes move only in a "field" whose model is disk or log-distance')
        if not keys.move:
            raise ValueError("should not be empty")
        if unplaced := [node for node in keys.move if node not in lab.positions]:
            raise ValueError(f'"{unplaced[0]}" has no "position"')
        text = f"move {', '.join(keys.move)} to [{keys.to[0]:g}, {keys.to[1]:g}]"
        text += f" at {keys.speed:g} m/s" if keys.speed else ""
        args = {"nodes": keys.move, "to": keys.to, "speed": keys.speed}
        return [Step(text, Call(Verb.MOVE.target, args), verb=Verb.MOVE)]
