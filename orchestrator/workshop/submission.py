"""From a student's file to the lab that is graded.

The file is read as data, and compared with the teacher's before any plug-in sees it. Only its
nodes and links are used, and only if they differ where the teacher allows it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from orchestrator.errors import BadInput, InvalidFile
from orchestrator.jsonable import Json
from orchestrator.lab import names
from orchestrator.lab.model import Lab
from orchestrator.labfile.catalog import find_lab
from orchestrator.labfile.document import Document, Place, read_document
from orchestrator.labfile.importing import read_lab_file
from orchestrator.labfile.loader import build_lab
from orchestrator.labfile.params import Substitution
from orchestrator.plugins.planning import plan_lab
from orchestrator.workshop.exercise import OPEN_SECTIONS, ExerciseKeys, open_path

KEY = "exercise"
# Changing these does no harm, so it is not worth a note.
LABELS = ("name", "description")


class Forbidden(InvalidFile):
    """The student changed what the exercise does not leave open."""


def _mapping(value: Any) -> Json:
    return value if isinstance(value, dict) else {}


def _filled_in(document: Document, case: str | None) -> tuple[Json, Json]:
    """The file and its case, with its own params put in, so that none reaches the other file."""
    data = _mapping(document.data)
    cases = _mapping(data.get("cases"))
    chosen = _mapping(cases.get(case or "", next(iter(cases.values()), None)))
    params = _mapping(data.get("params")) | _mapping(chosen.get("set"))
    substitution = Substitution(document, params)
    body = substitution.apply({k: v for k, v in data.items() if k not in ("params", "cases")})
    return body, _mapping(substitution.apply(chosen.get("expect")))


def _layout(document: Document, body: Json) -> tuple[Json, dict[str, str]]:
    """Nodes by name and links by number, however they are written, and each node's own key."""
    nodes: Json = {}
    written: dict[str, str] = {}
    for key, node in _mapping(body.get("nodes")).items():
        try:
            members = names.expand(key)
            if len(nodes) + len(members) > names.MAX_NODES:
                raise ValueError(f"more than the limit of {names.MAX_NODES} nodes")
            if twice := [name for name in members if name in nodes]:
                raise ValueError(f'"{twice[0]}" is given twice')
        except ValueError as error:
            document.complain(("nodes", key), str(error))
            continue
        keys = node if isinstance(node, dict) else {"kind": node or "host"}
        nodes |= dict.fromkeys(members, {"kind": "host"} | keys)
        written |= dict.fromkeys(members, key)
    listed = body["links"] if isinstance(body.get("links"), list) else []
    links = {i: link if isinstance(link, dict) else {"link": link} for i, link in enumerate(listed)}
    document.raise_problems()
    return {"nodes": nodes, "links": links}, written


def _changes(old: Any, new: Any, place: Place = ()) -> Iterator[tuple[Place, Any]]:
    """Each place that differs, with the new value. None stands for an absent one."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old | new:
            if key in old and key in new:
                yield from _changes(old[key], new[key], (*place, key))
            else:
                yield (*place, key), new.get(key)
    elif old != new:
        yield place, new


def _names_a_file(value: Any) -> bool:
    if isinstance(value, dict):
        return list(value) == ["from"] or any(map(_names_a_file, value.values()))
    return isinstance(value, list) and any(map(_names_a_file, value))


class Assignment:
    """The teacher's lab, and the paths in it that a student may change."""

    def __init__(
        self,
        lab: str | Path,
        case: str | None = None,
        may_change: Sequence[str] = (),
        seed: int | None = None,
    ) -> None:
        self.path = find_lab(lab)
        document = read_lab_file(self.path)
        self.lab = build_lab(document, self.path.parent, case, seed=seed)
        if not self.lab.expectations and not self.lab.command_checks:
            raise BadInput(f"{lab} expects nothing, so there is nothing to grade against")
        if not may_change and KEY not in self.lab.extras:
            raise BadInput(
                f"{lab} does not say what students may change; give it the key"
                ' "exercise: {may_change: [nodes.*.ospf]}", or use --may-change'
            )
        listed = may_change or ExerciseKeys.model_validate(self.lab.extras[KEY]).may_change
        try:
            self.open = [open_path(path) for path in listed]
        except ValueError as error:
            raise BadInput(str(error)) from None
        self._body, self._case_expect = _filled_in(document, self.lab.case)
        self._layout = _layout(document, self._body)[0]

    def _is_open(self, place: Place) -> bool:
        return any(
            len(words) <= len(place) and all(map(fnmatchcase, map(str, place), words))
            for words in (path.split(".") for path in self.open)
        )

    def _refuse_changes(self, document: Document, body: Json) -> None:
        layout, written = _layout(document, body)
        for place, value in _changes(self._layout, layout):
            shown = ("nodes", written.get(str(place[1]), place[1]), *place[2:])
            shown = shown if place[0] == "nodes" else place
            if not self._is_open(place):
                document.complain(shown, "the exercise does not let you change this")
            elif _names_a_file(value):
                document.complain(shown, "a lab that is handed in is one file, and reads no other")
        # A node's place in the file decides its addresses, and with them hashes and tie-breaks.
        ours, theirs = self._layout["nodes"], layout["nodes"]
        reordered = [n for n in ours if n in theirs] != [n for n in theirs if n in ours]
        if reordered and not self._is_open(("nodes", "*")):
            document.complain(("nodes",), "keep the nodes in their order, which gives addresses")
        if document.problems:
            raise Forbidden(document.problems)

    def lab_of(self, file: Path) -> tuple[Lab, list[str]]:
        """The lab to run, and the student's changed sections that it ignores. Raises BadInput."""
        document = read_document(file)
        if not isinstance(_mapping(document.data).get("nodes"), dict):
            document.complain((), 'a lab file is a mapping with at least the key "nodes"')
        body, case_expect = _filled_in(document, self.lab.case)
        self._refuse_changes(document, body)
        ignored = [
            key
            for key in self._body | body
            if key not in (*OPEN_SECTIONS, *LABELS) and self._body.get(key) != body.get(key)
        ]
        if case_expect != self._case_expect:
            ignored.append("cases")
        data = self._body | {key: body.get(key) for key in OPEN_SECTIONS} | {"name": self.lab.name}
        if self.lab.case:
            data["cases"] = {case: {"expect": self._case_expect} for case in self.lab.cases}
        merged = replace(document, data=data)
        lab = build_lab(merged, self.path.parent, self.lab.case, seed=self.lab.seed)
        plan_lab(lab)
        return lab, ignored
