"""Finds plug-ins by entry point. Each is imported only when a lab names it."""

from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import TYPE_CHECKING, Any

from orchestrator.errors import CannotRun

if TYPE_CHECKING:
    from orchestrator.plugins.base import Action, Kind, Medium, Part


@cache
def _installed() -> dict[str, dict[str, EntryPoint]]:
    everything = entry_points()
    return {
        group.removeprefix("netrig."): {p.name: p for p in everything.select(group=group)}
        for group in everything.groups
        if group.startswith("netrig.")
    }


def names(group: str) -> list[str]:
    return sorted(_installed().get(group, {}))


@cache
def load(group: str, name: str) -> Any:
    if name not in names(group):
        raise CannotRun(f'the plug-in "{name}" (netrig.{group}) is not installed')
    try:
        return _installed()[group][name].load()
    except (ImportError, AttributeError) as error:
        raise CannotRun(f'the plug-in "{name}" (netrig.{group}) failed to load: {error}') from None


@cache
def feature_keys(owner: str) -> list[str]:
    """The keys that plug-ins add to a kind, or to every `node`, `link`, `flow` or `lab`."""
    return [name.split(".", 1)[1] for name in names("features") if name.startswith(f"{owner}.")]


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
