"""Finds plug-ins by entry point. Each is imported only when it is asked for."""

import contextlib
import sys
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from orchestrator.errors import CannotRun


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


def target(group: str, name: str) -> str:
    """As `module:attribute`, for a process that does not look up entry points."""
    return _installed()[group][name].value


@cache
def load(group: str, name: str) -> Any:
    if name not in names(group):
        raise CannotRun(f'the plug-in "{name}" (netrig.{group}) is not installed')
    try:
        return _installed()[group][name].load()
    except (ImportError, AttributeError) as error:
        raise CannotRun(f'the plug-in "{name}" (netrig.{group}) failed to load: {error}') from None


@cache
def bases(group: str, name: str) -> tuple[str, ...]:
    """The other names in a group whose classes this one's extends, the nearest first."""
    ancestors = load(group, name).__mro__
    distances = {}
    for other, point in _installed()[group].items():
        # A base class has been imported with its subclass, so no other module need be.
        if other != name and point.module in sys.modules:
            with contextlib.suppress(CannotRun):
                if load(group, other) in ancestors:
                    distances[other] = ancestors.index(load(group, other))
    return tuple(sorted(distances, key=lambda other: distances[other]))
