"""The installed plug-ins of each sort, with their types."""

from functools import cache
from typing import TYPE_CHECKING, Any

from orchestrator.entry_points import bases as bases
from orchestrator.entry_points import load as load
from orchestrator.entry_points import names as names

if TYPE_CHECKING:
    from orchestrator.plugins.base import Action, Kind, Medium, Part
    from orchestrator.plugins.runtime import RuntimePlanner


@cache
def feature_keys(owner: str) -> list[str]:
    """The keys that plug-ins add to a kind, or to every `node`, `link`, `flow` or `lab`."""
    return [name.split(".", 1)[1] for name in names("features") if name.startswith(f"{owner}.")]


def feature_owners(kind: str) -> list[str]:
    """Whose keys a node of this kind takes. Where two have the same key, the later one counts."""
    return ["node", *reversed(bases("kinds", kind)), kind]


def kind(name: str) -> "type[Kind[Any]]":
    found: type[Kind[Any]] = load("kinds", name)
    return found


def feature(owner: str, key: str) -> "type[Part[Any]]":
    found: type[Part[Any]] = load("features", f"{owner}.{key}")
    return found


def medium(name: str) -> "type[Medium[Any]]":
    found: type[Medium[Any]] = load("media", name)
    return found


def action(verb: str) -> "type[Action[Any]]":
    found: type[Action[Any]] = load("actions", verb)
    return found


def runtime(name: str) -> "type[RuntimePlanner]":
    found: type[RuntimePlanner] = load("runtimes", name)
    return found
