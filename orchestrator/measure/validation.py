"""Refuses a damaged run folder before its values are used."""

import dataclasses
import ipaddress
import math
import re
import types
from collections.abc import Callable, Iterator
from typing import Any, get_args, get_origin

from orchestrator.errors import BadInput
from orchestrator.jsonable import Json
from orchestrator.lab.model import MAX_PACKETS, Lab, Step, Verb
from orchestrator.recording.folder import Recording

_MAC = re.compile("([0-9a-fA-F]{2}:?)*")
_ON_NODES = {"nodes": list[str], "process": str | None}
_ON_GROUPS = {"flows": list[str], "receivers": list[str]}
# By verb, the arguments that are read when a run's faults are replayed.
_STEP_ARGUMENTS: dict[Verb | None, dict[str, Any]] = {
    Verb.FAIL: {"ports": Any, "silent": bool},
    Verb.REPAIR: {"ports": Any},
    Verb.IMPAIR: {"ports": Any, "changes": dict[str, float]},
    Verb.PARTITION: {"groups": list[list[str]]},
    Verb.JOIN: _ON_GROUPS,
    Verb.LEAVE: _ON_GROUPS,
    Verb.STOP: _ON_NODES,
    Verb.KILL: _ON_NODES,
    Verb.RESTART: _ON_NODES,
    Verb.MOVE: {"nodes": list[str], "to": list[float], "speed": float | None},
}


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and abs(value) < 1e300 and math.isfinite(value)


def fits(kind: Any) -> Callable[[Any], bool]:
    """A test of whether a value has this type, all the way down."""
    if dataclasses.is_dataclass(kind):
        fields = [(field.name, fits(field.type)) for field in dataclasses.fields(kind)]
        return lambda value: (
            value is not None and all(test(getattr(value, name)) for name, test in fields)
        )
    origin, inner = get_origin(kind), [fits(argument) for argument in get_args(kind)]
    if origin is list:
        return lambda value: isinstance(value, list) and all(map(inner[0], value))
    if origin is dict:
        return lambda value: isinstance(value, dict) and all(map(inner[1], value.values()))
    if origin is types.UnionType:
        return lambda value: any(test(value) for test in inner)
    if kind is float:
        return _is_number
    return lambda value: kind is Any or isinstance(value, kind)


def check_documents(recording: Recording) -> None:
    for name, document in (("lab.json", recording.lab), ("run.json", recording.info)):
        for field in dataclasses.fields(document):
            if not fits(field.type)(getattr(document, field.name)):
                path = recording.folder / name
                raise BadInput(f'{path} is damaged: "{field.name}" has a value of the wrong type')
    if fault := next(_contradictions(recording.lab), None):
        raise BadInput(f"{recording.folder / 'lab.json'} is damaged: {fault}")


def _contradictions(lab: Lab) -> Iterator[str]:
    if any(node.name != name for name, node in lab.nodes.items()):
        yield "a node has two names"
    for index, link in enumerate(lab.links):
        if any(end.node not in lab.nodes or end.link != index for end in link.ends):
            yield f"links[{index}] has an end that is not its own"
        if not all(_MAC.fullmatch(end.mac) for end in link.ends):
            yield f"links[{index}] has a bad MAC address"
    for index, flow in enumerate(lab.flows):
        if flow.index != index or flow.rate <= 0 or flow.count < 0 or not flow.receivers:
            yield f"flows[{index}] cannot be sent"
        if not 0 <= flow.size < 65536:
            yield f"flows[{index}] has packets of an impossible size"
        if flow.is_tcp and not (0 < flow.port < 65536 and _is_address(flow.address)):
            yield f"flows[{index}] has no address and port to connect to"
    if sum(flow.count * len(flow.receivers) for flow in lab.flows) > MAX_PACKETS:
        yield f"the flows deliver more than the limit of {MAX_PACKETS:,} packets"
    for event in lab.events:
        if not all(is_sound_step(lab, step) for step in event.steps):
            yield f'a step of "{event.name}" has bad arguments'
    for check in lab.commands:
        try:
            re.compile(check.matches or "")
        except re.error as error:
            yield f"the pattern of {check.name}: {error}"


def _is_address(text: str) -> bool:
    try:
        ipaddress.ip_address(text)
    except ValueError:
        return False
    return True


def is_sound_step(lab: Lab, step: Step) -> bool:
    """Whether a step's call has the arguments that its verb takes."""
    target, args = step.call.target, step.call.args
    if not isinstance(target, str) or not isinstance(args, dict):
        return False
    wanted = _STEP_ARGUMENTS.get(step.verb, {})
    if not all(key in args and fits(kind)(args[key]) for key, kind in wanted.items()):
        return False
    if "ports" not in wanted:
        return True
    return isinstance(args["ports"], list) and all(_is_port(lab, port) for port in args["ports"])


def _is_port(lab: Lab, port: Any) -> bool:
    match port:
        case [int(link), int(end)]:
            return 0 <= link < len(lab.links) and 0 <= end < len(lab.links[link].ends)
    return False


def records(recording: Recording, log: str, **fields: Any) -> Iterator[Json]:
    """The records of a log, each sure to hold these fields with these types."""
    tests = [(key, fits(kind)) for key, kind in fields.items()]
    for line, record in recording.numbered_log(log):
        for key, test in tests:
            if not test(record.get(key)):
                path = recording.folder / f"{log}.jsonl"
                raise BadInput(f'{path}:{line}: damaged: "{key}" is absent or of the wrong type')
        yield record
