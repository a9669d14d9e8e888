"""Finds what a program has changed in a `Lab`, and writes that into the lab file's mapping."""

import copy
from collections.abc import Iterator, Mapping
from dataclasses import is_dataclass
from typing import Any

from orchestrator.jsonable import Json, fields_of
from orchestrator.lab import names
from orchestrator.lab.keys import FlowKeys, LabKeys, NodeKeys
from orchestrator.lab.linktext import pairs
from orchestrator.lab.model import Lab
from orchestrator.labfile.document import Place

ABSENT: Any = object()
# The file's key for each field that has one of its own.
KEYS = {
    "lab": {key: key for key in LabKeys.model_fields},
    "nodes": {"kind": "kind", "loopbacks": "loopback"} | {k: k for k in NodeKeys.model_fields},
    "links": {key: key for key in ("name", "medium", "cost", "mtu", "down")},
    "flows": {key: key for key in FlowKeys.model_fields} | {"source": "from", "receivers": "to"},
    "events": {"at": "at", "name": "name"},
}
# The fields whose own keys stand directly in the file's item.
GROUPS = ("settings", "features", "extras", "impairment")


def _members(value: Any) -> dict[Any, Any]:
    if is_dataclass(value):
        return fields_of(value)
    if isinstance(value, list):
        return dict(enumerate(value))
    return value if isinstance(value, dict) else {}


def differences(old: Any, new: Any, place: Place = ()) -> Iterator[Place]:
    """Each place that differs. A list that has changed its length differs as a whole."""
    if old == new:
        return
    before, after = _members(old), _members(new)
    resized = isinstance(old, list) and len(before) != len(after)
    if type(old) is not type(new) or resized or not (before or after):
        yield place
        return
    for key in before | after:
        yield from differences(before.get(key, ABSENT), after.get(key, ABSENT), (*place, key))


def value_at(value: Any, place: Place) -> Any:
    for key in place:
        if isinstance(value, list):
            value = value[key] if isinstance(key, int) and key < len(value) else ABSENT
        else:
            value = _members(value).get(key, ABSENT)
    return value


def put(owner: Any, key: Any, value: Any) -> None:
    members = vars(owner) if is_dataclass(owner) else owner
    if value is ABSENT:
        members.pop(key, None)
    else:
        members[key] = copy.deepcopy(value)


class Draft:
    """A lab file's mapping that takes changes. What they do not touch stays as it was written.

    `places` has the file's key or index for each node, link and event of the lab `loaded`.
    """

    def __init__(self, data: Json, loaded: Lab, places: Mapping[Place, Any]) -> None:
        # A plain copy would keep what a YAML alias shares.
        self.data: Json = _unshared(data)
        self._loaded, self._places = loaded, places
        self._split_links: dict[int, list[Json]] = {}

    def take(self, lab: Lab, changes: list[Place]) -> None:
        """Those changes that the file has no key for are passed over."""
        for place in changes:
            section, depth = (str(place[0]), 2) if place[0] in KEYS else ("lab", 0)
            if len(place) <= depth:
                continue
            field, inner = place[depth], place[depth + 1 :]
            if not (field in KEYS[section] or (field in GROUPS and inner)):
                continue
            if (item := self._item(section, place[1] if depth else "")) is None:
                continue
            value = value_at(lab, place[: depth + 1])
            if field in GROUPS:
                _write(item, inner, value)
            else:
                put(item, KEYS[section][str(field)], value)
            if field == "count":
                item.pop("duration", None)
        for index, entries in sorted(self._split_links.items(), reverse=True):
            self.data["links"][index : index + 1] = entries

    def _item(self, section: str, key: Any) -> Json | None:
        match section:
            case "nodes":
                item = self._node(key)
            case "links" if ("links", key) not in self._places:
                item = None  # It follows from a key of the lab, such as `field`.
            case "links":
                item = self._link(key)
            case "flows":
                item = value_at(self.data, ("flows", self._loaded.flows[key].name))
            case "events":
                index = self._places["events", self._loaded.events[key].name]
                item = value_at(self.data, ("scenario", index))
            case _:
                item = self.data
        return item if isinstance(item, dict) else None

    def _node(self, name: str) -> Any:
        """A node of a range gets an entry of its own. A range with a param stays whole."""
        nodes, key = self.data.get("nodes") or {}, self._places["nodes", name]
        if not isinstance(nodes, dict) or str(nodes.get(key)).startswith("$"):
            return None
        split: Json = {}
        for written, body in nodes.items():
            if written != key:
                split[written] = body
                continue
            keys = {"kind": body} if isinstance(body, str) else body or {}
            split |= {member: _unshared(keys) for member in names.expand(key)}
        if "topology" in self.data and not any("$" in written for written in nodes):
            split.setdefault(name, {})
        self.data["nodes"] = split
        return split.get(name)

    def _link(self, number: int) -> Json | None:
        """Likewise for a link of a chain."""
        index = self._places["links", number]
        if index not in self._split_links:
            entry = value_at(self.data, ("links", index))
            body = {"link": entry} if isinstance(entry, str) else entry
            if not isinstance(body, dict) or "$" in (text := body.get("link") or ""):
                return None
            if self._loaded.links[number].bond is not None:
                return None
            entries = []
            for ends in pairs(text, self._loaded.nodes) if text else ():
                own = _unshared(body)
                own["link"] = " -- ".join(":".join(filter(None, end)) for end in ends)
                if isinstance(given := own.get("interfaces"), dict):
                    own["interfaces"] = {n: given[n] for n, _ in ends if n in given}
                entries.append(own)
            self._split_links[index] = entries if len(entries) > 1 else [body]
        first = number
        while self._places.get(("links", first - 1)) == index:
            first -= 1
        return self._split_links[index][number - first]


def _unshared(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _unshared(item) for key, item in value.items()}
    return [_unshared(item) for item in value] if isinstance(value, list) else value


def _write(written: Any, place: Place, values: Any) -> None:
    """As deep as the file spells the value out, so that a param beside it stays a param."""
    key, value = place[0], value_at(values, place[:1])
    if place[1:] and isinstance(inner := value_at(written, place[:1]), type(value)):
        _write(inner, place[1:], value)
    else:
        put(written, key, value)
