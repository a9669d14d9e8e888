"""Positions that are drawn from the seed, or read from a file of waypoints."""

import math
import re
from collections.abc import Mapping, Sequence
from random import Random

from orchestrator.errors import suggest
from orchestrator.lab import units
from orchestrator.lab.propagation import Disk, LogDistance

# The most placements to try, and the most pairs of nodes to look at in all of them.
MAX_TRIES, MAX_PAIRS = 1000, 3_000_000
Positions = dict[str, list[float]]


def scatter(nodes: Sequence[str], area: Sequence[float], seed: int, attempt: int = 0) -> Positions:
    """Evenly. A node's place depends on its name, so one more node moves no other."""
    chances = {name: Random(f"{seed}/position/{attempt}/{name}") for name in nodes}
    return {name: [round(c.uniform(0, side), 2) for side in area] for name, c in chances.items()}


def scatter_connected(
    nodes: Sequence[str],
    area: Sequence[float],
    seed: int,
    fixed: Positions,
    model: Disk | LogDistance,
) -> Positions:
    """The first whole placement in which every node can reach every other."""
    tries = max(3, min(MAX_TRIES, 2 * MAX_PAIRS // (len(nodes) + len(fixed)) ** 2))
    for attempt in range(tries):
        if _is_connected(fixed | (drawn := scatter(nodes, area, seed, attempt)), model):
            return drawn
    raise ValueError(
        f"none of {tries:,} random placements was connected; give a smaller area or a longer"
        ' range, or "connected: false"'
    )


def _is_connected(positions: Positions, model: Disk | LogDistance) -> bool:
    first, *others = positions
    reached = [first]
    for node in reached:
        near = [
            o for o in others if model.usable(node, o, math.dist(positions[node], positions[o]))
        ]
        reached += near
        others = [other for other in others if other not in near]
    return not others


def read_waypoints(text: str, file: str, nodes: Sequence[str]) -> dict[str, list[list[float]]]:
    """Lines of `node time x y`, with spaces or commas. A node is a name, or a number from 0."""
    by_word = {str(number): name for number, name in enumerate(nodes)} | {n: n for n in nodes}
    waypoints: dict[str, list[list[float]]] = {}
    for number, line in enumerate(text.split("\n"), 1):
        words = [word.strip('"') for word in re.findall(r"[^\s,]+", line.partition("#")[0])]
        if not words or [word.lower() for word in words] == ["node", "time", "x", "y"]:
            continue
        try:
            _add_waypoint(words, by_word, waypoints)
        except ValueError as error:
            raise ValueError(f"{file}:{number}: {error}") from None
    if not waypoints:
        raise ValueError(f"{file}: it has no waypoint")
    return waypoints


def _add_waypoint(
    words: list[str], by_word: Mapping[str, str], waypoints: dict[str, list[list[float]]]
) -> None:
    if len(words) != 4:
        raise ValueError('should be a node, a time, x and y, such as "a 10 25.5 0"')
    if words[0] not in by_word:
        hint = suggest(words[0], dict.fromkeys(by_word.values()))
        raise ValueError(f'no node "{words[0][:80]}"{hint}')
    row = [units.seconds(words[1]), units.metres(words[2]), units.metres(words[3])]
    own = waypoints.setdefault(by_word[words[0]], [])
    if own and row[0] < own[-1][0]:
        raise ValueError(f"its time is before this node's last one, {own[-1][0]:g}s")
    own.append(row)
