"""From a lab file to a `Lab`, reporting every problem at once."""

import os
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from orchestrator.errors import BadInput, InvalidFile, Problem, suggest
from orchestrator.jsonable import Json, dumps
from orchestrator.lab import names
from orchestrator.lab.keys import CaseKeys, LabKeys
from orchestrator.lab.model import Lab
from orchestrator.lab.spelling import spellings_in
from orchestrator.lab.values import Scope
from orchestrator.labfile import blanks
from orchestrator.labfile.catalog import find_lab
from orchestrator.labfile.document import MAX_PROBLEMS, Document, Place
from orchestrator.labfile.expectations import Expectations
from orchestrator.labfile.importing import read_lab_file, take_topology
from orchestrator.labfile.params import Substitution
from orchestrator.labfile.reading import Reading
from orchestrator.labfile.readings import read_readings
from orchestrator.labfile.scenario import check_events, read_scenario, step_size
from orchestrator.labfile.source import Choices, Source
from orchestrator.labfile.topology import Topology
from orchestrator.labfile.traffic import DEFAULT_TAIL, read_flows
from orchestrator.labfile.virtual import read_declarations
from orchestrator.labfile.writing import document_of
from orchestrator.plugins import parts, planning

SECTIONS = [
    "params",
    "topology",
    "nodes",
    "links",
    "flows",
    "scenario",
    "metrics",
    "expect",
    "cases",
]
MAX_CASES = 2000
MAX_IN_ALL_CASES = {"nodes and links": 50_000, "steps, flows and expectations": 500_000}


# A path, the name of a shipped lab, or what a lab file would hold.
Written = str | Path | Mapping[str, Any]


def _read(lab: Written, folder: str | Path | None) -> tuple[Document, Path]:
    if isinstance(lab, Mapping):
        return document_of(lab, "lab"), Path(folder or "")
    if not isinstance(lab, str | os.PathLike):
        raise BadInput(f"a lab is a path, a name or a mapping, not of type {type(lab).__name__}")
    path = find_lab(lab)
    return read_lab_file(path), Path(folder or path.parent)


def load_lab(
    lab: Written,
    case: str | None = None,
    params: Mapping[str, Any] | None = None,
    seed: int | None = None,
    folder: str | Path | None = None,
) -> Lab:
    """Load one case, the first by default. `folder` holds the files that the lab names."""
    return build_lab(*_read(lab, folder), case, params, seed)


def load_cases(
    lab: Written, params: Mapping[str, Any] | None = None, seed: int | None = None
) -> list[Lab]:
    """Load every case, and report the problems of all of them together."""
    document, folder = _read(lab, None)
    cases = document.data.get("cases") if isinstance(document.data, dict) else None
    labs: list[Lab] = []
    problems: list[Problem] = []
    totals = Counter[str]()
    for index, case in enumerate(cases if isinstance(cases, dict) and cases else [None]):
        try:
            labs.append(build_lab(document, folder, case, params, seed, vet_others=not index))
        except InvalidFile as error:
            problems += error.problems
            if len(problems) >= MAX_PROBLEMS:
                break
        else:
            totals.update(_sizes(labs[-1]))
            _limit_totals(document, totals)
    if problems:
        raise InvalidFile(problems)
    return labs


def _sizes(lab: Lab) -> dict[str, int]:
    steps = sum(step_size(step) for event in lab.events for step in event.steps)
    return {
        "nodes and links": len(lab.nodes) + len(lab.links),
        "steps, flows and expectations": steps + len(lab.flows) + len(lab.expectations),
    }


def _limit_totals(document: Document, totals: Counter[str]) -> None:
    for what, limit in MAX_IN_ALL_CASES.items():
        if totals[what] > limit:
            message = f"together they have more than the limit of {limit:,} {what}; split the file"
            raise InvalidFile([document.problem(("cases",), message)])


def build_lab(
    document: Document,
    folder: Path,
    case: str | None = None,
    params: Mapping[str, Any] | None = None,
    seed: int | None = None,
    vet_others: bool = True,
) -> Lab:
    """With `vet_others`, a wrong key in any other case is a problem too."""
    written = document
    document = replace(document, problems=list(document.problems), words=dict(document.words))
    if not isinstance(document.data, dict):
        document.complain((), 'a lab file is a mapping with at least the key "nodes"')
        document.raise_problems()
    stem = re.sub(r"[^A-Za-z0-9_]+", "-", Path(document.file).stem).strip("-")[:63]
    lab = Lab(stem or "lab")
    reading = Reading(document, lab, folder)
    chosen = _choose_case(reading, case, vet_others)
    substitution = _set_params(reading, chosen.set or {}, params or {})
    body = substitution.apply(
        {k: v for k, v in document.data.items() if k not in ("params", "cases")}
    )
    sections = {key: body.pop(key, None) for key in SECTIONS}
    if document.is_blank(("topology",)):
        document.complain(("topology",), blanks.MISSING)
    if sections["topology"] is not None:
        take_topology(reading, sections["topology"], sections)
    topology = Topology(reading)
    keys = _read_lab_keys(reading, body)
    lab.seed = keys.seed if seed is None else seed
    read_declarations(reading, keys)
    topology.vlan_keys = keys.vlan_keys
    topology.read(sections["nodes"], sections["links"], sections["scenario"])
    _expand_topology(reading, topology)
    read_scenario(reading, sections["scenario"])
    read_flows(reading, sections["flows"], keys.duration)
    check_events(reading)
    expectations = Expectations(reading)
    expectations.read(sections["expect"], ("expect",))
    place = ("cases", lab.case or "", "expect")
    expectations.read(substitution.apply(chosen.expect, place), place)
    read_readings(reading, sections["metrics"])
    _set_duration(reading, keys.duration)
    _expand_extras(reading)
    expectations.finish(substitution.filled)
    _hear_objections(reading, sections)
    _check_processes(reading)
    document.raise_problems()
    lab.spellings = list(spellings_in(lab))
    given = Choices(case, dict(params or {}), seed)
    build = partial(build_lab, folder=folder.absolute())
    places = _places(reading, topology)
    lab.source = Source(written, build, given, places, dumps(lab), folder.absolute())
    return lab


def _places(reading: Reading, topology: Topology) -> dict[Place, Any]:
    places: dict[Place, Any] = {("nodes", name): at[1] for name, at in reading.node_names.items()}
    for number, (_, at) in enumerate(topology.link_keys):
        if at[0] == "links":
            places["links", number] = at[1]
    return places | {("events", name): index for name, index in reading.event_indexes.items()}


def _choose_case(reading: Reading, case: str | None, vet_others: bool) -> CaseKeys:
    """Set the lab's case, and its params as they are declared."""
    lab, data = reading.lab, reading.document.data
    lab.params = reading.mapping(data.get("params"), "params")
    cases = reading.mapping(data.get("cases"), "cases")
    if len(cases) > MAX_CASES:
        reading.document.complain(("cases",), f"more than the limit of {MAX_CASES:,} cases")
        reading.document.raise_problems()
    lab.cases = list(cases)
    if case is not None and case not in cases:
        raise BadInput(f'{reading.document.file}: no case "{case}"{suggest(case, cases)}')
    lab.case = next(iter(cases), None) if case is None else case
    chosen = CaseKeys()
    for name in cases if vet_others or case is None else [case]:
        with reading.at("cases", name):
            names.name(name)
            keys = parts.validate(CaseKeys, cases[name], Scope(lab, ()))
            chosen = keys if name == lab.case else chosen
            for key in keys.set or {}:
                if key not in lab.params:
                    message = f'no param "{key}"{suggest(key, lab.params)}'
                    reading.document.complain(("cases", name, "set", key), message)
    own = ("cases", lab.case or "")
    for place in [("expect",), (*own, "set"), (*own, "expect")]:
        if reading.document.is_blank(place):
            reading.notice(place, blanks.NO_EFFECT)
    return chosen


def _set_params(reading: Reading, by_case: Json, overrides: Mapping[str, Any]) -> Substitution:
    lab = reading.lab
    for key in overrides:
        if key not in lab.params:
            raise BadInput(f'{reading.document.file}: no param "{key}"{suggest(key, lab.params)}')
    lab.params |= {**by_case, **overrides}
    origins: dict[str, Place] = {
        key: ("cases", lab.case or "", "set", key) if key in by_case else ("params", key)
        for key in lab.params
        if key not in overrides
    }
    return Substitution(reading.document, lab.params, origins)


def _read_lab_keys(reading: Reading, body: Json) -> LabKeys:
    lab = reading.lab
    lab.extras, offered = reading.take_features(["lab"], body, ())
    keys: LabKeys = reading.salvaged(LabKeys, body, (), [*SECTIONS, *offered])
    lab.name, lab.description = keys.name or lab.name, (keys.description or "").strip()
    lab.clock, lab.settle, lab.deadline = keys.clock, keys.settle, keys.deadline
    lab.snaplen = keys.snaplen
    lab.ip_versions = {"v4": [4], "v6": [6], "dual": [4, 6]}[keys.ip]
    return keys


def _expand_topology(reading: Reading, topology: Topology) -> None:
    if reading.broken_topology:
        return
    lab, before = reading.lab, len(reading.document.problems)
    for node in lab.nodes.values():
        place = reading.node_names[node.name]
        with reading.at(*place):
            parts.kind_of(lab, node).expand(lab, node)
        for key, feature in parts.features_of(lab, node).items():
            with reading.at(*place, key):
                feature.expand(lab, node)
    for link, (_, place) in zip(lab.links, topology.link_keys, strict=True):
        for key, extra in parts.extras_of(lab, link).items():
            with reading.at(*place, key):
                extra.expand(lab, link)
    reading.broken_nodes = len(reading.document.problems) > before


def _expand_extras(reading: Reading) -> None:
    if reading.document.problems:
        return
    lab = reading.lab
    for flow in lab.flows:
        for key, extra in parts.extras_of(lab, flow).items():
            with reading.at("flows", flow.name, key):
                extra.expand(lab, flow)
    for key, extra in parts.extras_of(lab, lab).items():
        with reading.at(key):
            extra.expand(lab, lab)


def _hear_objections(reading: Reading, sections: Json) -> None:
    if reading.document.problems:
        return
    for extra in parts.extras_of(reading.lab, reading.lab).values():
        for objection in extra.objections(reading.lab, sections):
            reading.document.complain(objection.place, str(objection))


def _check_processes(reading: Reading) -> None:
    """Only the plan knows a node's processes."""
    lab = reading.lab
    if reading.document.problems or not any("process" in event.settings for event in lab.events):
        return
    try:
        planning.plan_lab(lab)
    except planning.NoProcess as error:
        for event, message in error.faults:
            place = ("scenario", reading.event_indexes[event], "process")
            reading.document.complain(place, message)


def _set_duration(reading: Reading, given: float | None) -> None:
    lab = reading.lab
    moments = [event.end for event in lab.events] + [c.at or 0.0 for c in lab.commands]
    sends = [flow.end if flow.greedy else flow.end - 1 / flow.rate for flow in lab.flows]
    last = max(moments + sends, default=0.0)
    needed = max(moments + [flow.end for flow in lab.flows], default=0.0)
    if given is not None and given < last - 1e-6:
        message = f"the flows and events run until {needed:g}s, which is after this"
        reading.document.complain(("duration",), message)
    tail = 1.0 if lab.flows else DEFAULT_TAIL
    after_events = max((event.end + tail for event in lab.events), default=0.0)
    lab.duration = max(needed, after_events) if given is None else given
