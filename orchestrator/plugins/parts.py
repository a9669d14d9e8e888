"""The typed parts of a lab, made from the settings that it stores."""

from collections.abc import Iterator
from functools import cache
from typing import TYPE_CHECKING, Any, cast

from pydantic import TypeAdapter

from orchestrator.lab.model import Event, Flow, Lab, Link, Node
from orchestrator.lab.values import Scope
from orchestrator.plugins import registry
from orchestrator.plugins.container import ContainerSpec, container_of
from orchestrator.plugins.meter import Meter

if TYPE_CHECKING:
    from orchestrator.plugins.base import Action, Extra, Feature, Kind, Medium, Part


@cache
def _adapter(settings: Any) -> TypeAdapter[Any]:
    return TypeAdapter(settings)


def validate(settings: Any, data: Any, scope: Scope) -> Any:
    return _adapter(settings).validate_python(data, context=scope)


def _make(lab: Lab, part: "type[Part[Any]]", data: Any) -> Any:
    return part(validate(part.Settings, data, Scope(lab, lab.nodes)))


def kind_of(lab: Lab, node: Node) -> "Kind[Any]":
    return cast("Kind[Any]", _make(lab, registry.kind(node.kind), node.settings))


def container_spec(lab: Lab, node: Node) -> ContainerSpec:
    return container_of(kind_of(lab, node))


def features_of(lab: Lab, node: Node) -> "dict[str, Feature[Any]]":
    owners = registry.feature_owners(node.kind)
    owner_of = {key: owner for owner in owners for key in registry.feature_keys(owner)}
    return {
        key: _make(lab, registry.feature(owner_of.get(key, "node"), key), value)
        for key, value in node.features.items()
    }


def medium_of(lab: Lab, link: Link) -> "Medium[Any]":
    return cast("Medium[Any]", _make(lab, registry.medium(link.medium), link.settings))


def action_of(lab: Lab, event: Event) -> "Action[Any]":
    return cast("Action[Any]", _make(lab, registry.action(event.verb), event.settings))


def extras_of(lab: Lab, owner: Lab | Link | Flow) -> "dict[str, Extra[Any]]":
    group = type(owner).__name__.lower()
    return {k: _make(lab, registry.feature(group, k), v) for k, v in owner.extras.items()}


def owners(lab: Lab) -> list[Lab | Link | Flow]:
    return [*lab.links, *lab.flows, lab]


def parts_of(lab: Lab, node: Node) -> "list[Feature[Any]]":
    return [kind_of(lab, node), *features_of(lab, node).values()]


def all_parts(lab: Lab) -> "Iterator[Part[Any]]":
    for node in lab.nodes.values():
        yield from parts_of(lab, node)
    yield from other_parts(lab)


def other_parts(lab: Lab) -> "Iterator[Part[Any]]":
    """Those that belong to no node."""
    for link in lab.links:
        yield medium_of(lab, link)
    for event in lab.events:
        yield action_of(lab, event)
    for owner in owners(lab):
        yield from extras_of(lab, owner).values()


def common_meters(lab: Lab) -> list[Meter]:
    """Those of `netrig.meters`, which every lab has."""
    return [registry.load("meters", name)(lab) for name in registry.names("meters")]


def meters(lab: Lab) -> list[Meter]:
    """The common ones, and those of the parts in use."""
    found = common_meters(lab)
    for part in dict.fromkeys(type(part) for part in all_parts(lab)):
        found += part.meters(lab)
    return found
