"""A JSON Schema of lab files for editors, made from the keys of the core and of each plug-in.

It checks a file's shape. What needs the whole lab, such as a node's name, is left to the loader.
"""

import json
from typing import Any

from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema

from orchestrator.jsonable import Json
from orchestrator.lab.keys import (
    BoundKeys,
    CaseKeys,
    CommandCheckKeys,
    FlowKeys,
    LabKeys,
    ReadingKeys,
    TopologyKeys,
)
from orchestrator.lab.values import Keys
from orchestrator.plugins import registry

_DEFINITIONS = "#/definitions/"
_PARAM = {"type": "string", "pattern": r"\$", "description": "A declared param, as $name."}
_WHEN = {"type": "boolean", "description": "False leaves this item out."}


class _Generator(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def handle_invalid_for_json_schema(self, schema: Any, error_info: str) -> Json:
        return {}

    def model_schema(self, schema: Any) -> Json:
        found = super().model_schema(schema)
        # A class's name and docstring are written for programmers.
        found.pop("title", None)
        found.pop("description", None)
        if issubclass(schema["cls"], Keys) and not found.get("required"):
            found["type"] = ["object", "null", "boolean"]  # `ospf:` and `ospf: true`
        return found


class _Shapes:
    """The schema of each `Settings`, over one set of shared definitions."""

    def __init__(self) -> None:
        every = [LabKeys, CaseKeys, FlowKeys, BoundKeys, CommandCheckKeys, TopologyKeys]
        every.append(ReadingKeys)
        for group in ("kinds", "features", "media", "actions"):
            every += [registry.load(group, name).Settings for name in registry.names(group)]
        self._schemas, shared = TypeAdapter.json_schemas(
            [(settings, "validation", TypeAdapter(settings)) for settings in dict.fromkeys(every)],
            ref_template=_DEFINITIONS + "{model}",
            schema_generator=_Generator,
        )
        self.definitions: Json = shared.get("$defs", {})

    def of(self, settings: Any) -> Json:
        return self._schemas[settings, "validation"]

    def extended(self, settings: Any, owners: list[str], **more: Json) -> Json:
        """A model's keys, with some more, and those that plug-ins add to its owners."""
        model = self.definitions[self.of(settings)["$ref"].removeprefix(_DEFINITIONS)]
        for owner in owners:
            for key in registry.feature_keys(owner):
                feature = self.of(registry.feature(owner, key).Settings)
                if key not in model["properties"]:
                    more[key] = {"anyOf": [feature, {"const": False}]}
        return {**model, "properties": model["properties"] | more}


def lab_schema() -> Json:
    """Draft 7, which editors know best. It covers the plug-ins that are installed now."""
    shapes = _Shapes()
    expect = {"$ref": _DEFINITIONS + "expect"}
    value = {"type": ["string", "number", "boolean"]}
    shapes.definitions["expect"] = _mapping_of(
        {"anyOf": [value, shapes.of(BoundKeys), shapes.of(CommandCheckKeys)]}
    )
    lab = shapes.extended(
        LabKeys,
        ["lab"],
        params={"type": ["object", "null"]},
        topology={"anyOf": [{"type": "string"}, shapes.of(TopologyKeys)]},
        nodes=_mapping_of(_node(shapes)) | {"type": "object", "minProperties": 1},
        links=_list_of(_link(shapes)),
        flows=_mapping_of(shapes.extended(FlowKeys, ["flow"], when=_WHEN)),
        scenario=_list_of(_event(shapes)),
        metrics=_mapping_of(shapes.of(ReadingKeys)),
        expect=expect,
        cases=_mapping_of(shapes.extended(CaseKeys, [], expect=expect)),
    )
    needed = [{"required": ["nodes"]}, {"required": ["topology"]}]
    lab = _with_params(lab | {"type": "object", "anyOf": needed})
    definitions = {name: _with_params(schema) for name, schema in shapes.definitions.items()}
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "netrig lab file",
        **lab,
        "definitions": _in_use(lab, definitions | {"param": _PARAM}),
    }


def _mapping_of(item: Json) -> Json:
    return {"type": ["object", "null"], "additionalProperties": item}


def _list_of(item: Json) -> Json:
    return {"type": ["array", "null"], "items": item}


def _node(shapes: _Shapes) -> Json:
    kinds = {}
    for name in registry.names("kinds"):
        settings, owners = registry.kind(name).Settings, registry.feature_owners(name)
        kinds[name] = shapes.extended(settings, owners, kind={}, when=_WHEN)
    return {"anyOf": [{"enum": [*kinds, None]}, _chosen_by("kind", "host", kinds)]}


def _link(shapes: _Shapes) -> Json:
    media = {
        name: shapes.extended(registry.medium(name).Settings, ["link"], medium={}, when=_WHEN)
        for name in registry.names("media")
    }
    return {"anyOf": [{"type": "string"}, _chosen_by("medium", "wire", media)]}


def _event(shapes: _Shapes) -> Json:
    actions = [registry.action(verb).Settings for verb in registry.names("actions")]
    return {"required": ["at"], "anyOf": [shapes.extended(a, [], when=_WHEN) for a in actions]}


def _chosen_by(key: str, default: str, choices: dict[str, Json]) -> Json:
    """A mapping whose other keys depend on the value of one."""
    branches = []
    for name, schema in choices.items():
        given = {} if name == default else {"required": [key]}
        branches.append({"if": {"properties": {key: {"const": name}}, **given}, "then": schema})
    return {"type": "object", "properties": {key: {"enum": list(choices)}}, "allOf": branches}


def _with_params(schema: Json) -> Json:
    """Let `$name` stand for any value or key inside a schema."""
    found = dict(schema)
    if "properties" in schema:
        found["properties"] = {key: _or_param(inner) for key, inner in schema["properties"].items()}
    if schema.get("additionalProperties") is False:
        found["patternProperties"] = {r"\$": {}, **schema.get("patternProperties", {})}
    for key in ("items", "additionalProperties", "propertyNames"):
        if isinstance(schema.get(key), dict):
            found[key] = _or_param(schema[key])
    for key in {"anyOf", "allOf", "oneOf"} & schema.keys():
        found[key] = [_with_params(inner) for inner in schema[key]]
    if "then" in schema:
        found["then"] = _with_params(schema["then"])
    return found


def _or_param(schema: Json) -> Json:
    notes: Json = {key: schema[key] for key in ("description", "default") if key in schema}
    rules = _with_params({key: schema[key] for key in schema if key not in notes})
    if not rules or (list(rules) == ["type"] and "string" in rules["type"]):
        return schema
    choices = rules["anyOf"] if list(rules) == ["anyOf"] else [rules]
    return {"anyOf": [*choices, {"$ref": _DEFINITIONS + "param"}], **notes}


def _in_use(root: Json, definitions: Json) -> Json:
    """The definitions that the root leads to."""
    used: Json = {}
    waiting = [root]
    while waiting:
        text = json.dumps(waiting.pop())
        for name, schema in definitions.items():
            if name not in used and f'"{_DEFINITIONS}{name}"' in text:
                used[name] = schema
                waiting.append(schema)
    return dict(sorted(used.items()))
