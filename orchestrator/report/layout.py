"""Places a graph's vertices on a page. The same graph always gets the same picture.

A graph that falls into layers, as a fabric does, is drawn in columns. Any other keeps hop counts
as distances. Every run pays for this, so the work grows with the graph and not with its square.
"""

import math
import random
from collections.abc import Iterator, Sequence
from itertools import combinations, product

# Each vertex's neighbours. Points are complex numbers.
Graph = Sequence[Sequence[int]]

MAX_COLUMNS, MAX_ROWS = 12, 20
CROWD = 5
# Up to this many vertices, each is a pivot.
ALL_PAIRS, PIVOTS = 48, 16
ROUNDS = 30
MAX_PULLS = 60_000
ASPECT = 1.7


def place(graph: Graph, start: int, box: complex) -> list[complex]:
    """`start` goes to the left. Each vertex is the centre of a `box` that overlaps no other."""
    if len(graph) < 2:
        return [0j] * len(graph)
    if columns := _layers(graph, start):
        return _in_columns(graph, columns, box)
    core, leaves = _pruned(graph)
    numbers = {vertex: number for number, vertex in enumerate(core)}
    inner = [[numbers[other] for other in graph[vertex] if other in numbers] for vertex in core]
    first = numbers[start if start in numbers else graph[start][0]]
    shape = _turned(_by_distance(inner, first), first) if len(core) > 1 else [0j]
    points = dict(zip(core, _scaled(shape, len(graph), box), strict=True))
    for hub, own in leaves.items():
        # They gather on the side of their hub that faces away from the middle.
        way = points[hub] / (abs(points[hub]) or 1) * math.sqrt(len(own)) * 0.7
        points |= dict.fromkeys(
            own, points[hub] + complex(way.real * box.real, way.imag * box.imag)
        )
    spread = dict(zip(points, _spread(list(points.values()), box), strict=True))
    placed = [spread[vertex] for vertex in range(len(graph))]
    _untangle(graph, placed, core if spread != points else [])
    return placed


def _pruned(graph: Graph) -> tuple[list[int], dict[int, list[int]]]:
    """The graph without its crowds of leaves, and each crowd by its hub."""
    found = {hub: [v for v in others if len(graph[v]) == 1] for hub, others in enumerate(graph)}
    leaves = {hub: own for hub, own in found.items() if len(own) >= CROWD}
    gone = {vertex for own in leaves.values() for vertex in own}
    return [vertex for vertex in range(len(graph)) if vertex not in gone], leaves


def _hops(graph: Graph, start: int) -> dict[int, int]:
    hops, waiting = {start: 0}, [start]
    for vertex in waiting:
        for other in graph[vertex]:
            if other not in hops:
                hops[other] = hops[vertex] + 1
                waiting.append(other)
    return hops


def _layers(graph: Graph, start: int) -> list[list[int]] | None:
    """By distance from `start`, if they fit a page and no edge stays within one."""
    hops = _hops(graph, start)
    if len(hops) < len(graph) or max(hops.values()) >= MAX_COLUMNS:
        return None
    if any(hops[a] == hops[b] for a in hops for b in graph[a]):
        return None
    columns: list[list[int]] = [[] for _ in range(max(hops.values()) + 1)]
    for vertex in sorted(hops):
        columns[hops[vertex]].append(vertex)
    return columns if max(map(len, columns)) <= MAX_ROWS else None


def _in_columns(graph: Graph, columns: list[list[int]], box: complex) -> list[complex]:
    rows = max(map(len, columns))
    across = max(box.real * 1.6, min(190, 950 / len(columns)))
    down = max(box.imag * 1.1, min(130, 380 / rows))
    points: dict[int, complex] = {}

    def height(vertex: int) -> float:
        before = [points[other].imag for other in graph[vertex] if other in points]
        return round(sum(before) / len(before), 3) if before else 0

    for number, column in enumerate(columns):
        for row, vertex in enumerate(sorted(column, key=height)):
            points[vertex] = complex(number * across, (row - (len(column) - 1) / 2) * down)
    return [points[vertex] for vertex in range(len(graph))]


def _pivot_distances(graph: Graph, start: int) -> dict[int, list[int]]:
    """From vertices that lie far apart, to all. One out of reach counts as just past the last."""
    found: dict[int, list[int]] = {}
    nearest, pivot = [len(graph) + 1] * len(graph), start
    for _ in range(len(graph) if len(graph) <= ALL_PAIRS else PIVOTS):
        hops = _hops(graph, pivot)
        beyond = max(hops.values()) + 2
        found[pivot] = [hops.get(vertex, beyond) for vertex in range(len(graph))]
        nearest = list(map(min, nearest, found[pivot]))
        pivot = nearest.index(max(nearest))
    return found


def _by_distance(graph: Graph, start: int) -> list[complex]:
    """Stress minimisation by stochastic descent, over neighbours and pivots alone."""
    chance, rows = random.Random(1), _pivot_distances(graph, start)
    points = [complex(chance.random(), chance.random()) for _ in graph]
    near = [(a, b, 1) for a, others in enumerate(graph) for b in others]
    for others in graph:
        if len(others) <= 4:
            apart = [(a, b) for a, b in combinations(others, 2) if b not in graph[a]]
            near += [pull for a, b in apart for pull in ((a, b, 2), (b, a, 2))]
    far = [(v, p, hops) for p, row in rows.items() for v, hops in enumerate(row) if hops > 1]
    pulls = near + far
    chance.shuffle(pulls)
    rounds = max(6, min(ROUNDS, MAX_PULLS // len(pulls)))
    longest = max(hops for _, _, hops in pulls) ** 2
    for number in range(rounds):
        pace = longest * (0.1 / longest) ** (number / (rounds - 1))
        for vertex, anchor, hops in pulls:
            gap = points[vertex] - points[anchor] or 1e-3
            share = pace / (hops * hops)
            points[vertex] += gap * (hops / abs(gap) - 1) * (share if share < 0.7 else 0.7)
    return points


def _turned(points: list[complex], start: int) -> list[complex]:
    """With the long axis level."""
    centre = sum(points) / len(points)
    moment = sum((point - centre) ** 2 for point in points)
    axis = (moment / abs(moment)) ** 0.5 if moment else 1
    level = [(point - centre) / axis for point in points]
    return [-point for point in level] if level[start].real > 0 else level


def extent(points: Sequence[complex]) -> tuple[complex, complex]:
    """The top left corner, and the size."""
    xs, ys = [point.real for point in points], [point.imag for point in points]
    return complex(min(xs), min(ys)), complex(max(xs) - min(xs), max(ys) - min(ys))


def _scaled(points: list[complex], count: int, box: complex) -> list[complex]:
    area = count * box.real * box.imag * (2.6 if count == len(points) else 1.8)
    width = max(math.sqrt(area * ASPECT), min(900, 260 * math.sqrt(count)))
    size = extent(points)[1] + (1e-6 + 1e-6j)
    across = width / size.real
    down = min(width / ASPECT / size.imag, across * 1.5)
    return [complex(point.real * across, point.imag * down) for point in points]


def _spread(points: list[complex], box: complex) -> list[complex]:
    """If any two boxes overlap, each takes the nearest free place in a wall of bricks."""
    cells = [complex(point.real / box.real, point.imag / box.imag) for point in points]
    if not _crowded(cells):
        return points
    reach = math.isqrt(len(points)) + 1
    # By each wanted place, those around it that nobody has tried yet.
    untried: dict[tuple[int, int], Iterator[tuple[int, ...]]] = {}
    steps = sorted(product(range(-reach, reach + 1), repeat=2), key=lambda step: math.hypot(*step))
    taken: set[tuple[int, int]] = set()
    placed = []
    for cell in cells:
        row = round(cell.imag)
        column = round(cell.real - row % 2 / 2)
        around = untried.setdefault((column, row), iter(steps))
        spots = ((column + right, row + below) for right, below in around)
        x, y = next(spot for spot in spots if spot not in taken)
        taken.add((x, y))
        placed.append(complex((x + y % 2 / 2) * box.real, y * box.imag))
    return placed


def _untangle(graph: Graph, points: list[complex], movable: list[int]) -> None:
    """Swaps neighbours in a chain where that shortens their edges."""

    def strain(*vertices: int) -> float:
        return sum(abs(points[v] - points[other]) ** 2 for v in vertices for other in graph[v])

    chain = {vertex for vertex in movable if len(graph[vertex]) <= 2}
    pairs = [(a, b) for a in sorted(chain) for b in graph[a] if a < b and b in chain]
    pairs += [
        (a, b) for v in sorted(chain) for a, b in combinations(graph[v], 2) if {a, b} <= chain
    ]
    for a, b in pairs * 3:
        before = strain(a, b)
        points[a], points[b] = points[b], points[a]
        if strain(a, b) >= before:
            points[a], points[b] = points[b], points[a]


def _crowded(cells: list[complex]) -> bool:
    seen: dict[tuple[int, int], complex] = {}
    for cell in cells:
        x, y = math.floor(cell.real), math.floor(cell.imag)
        for spot in product((x - 1, x, x + 1), (y - 1, y, y + 1)):
            if spot in seen and max(abs((gap := cell - seen[spot]).real), abs(gap.imag)) < 1:
                return True
        seen[x, y] = cell
    return False
