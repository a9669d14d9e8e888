"""A lab's topology as boxes and lines. The report, the live view and `netrig graph` share it."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass

from orchestrator.jsonable import Json
from orchestrator.lab.linktext import link_text
from orchestrator.lab.model import Lab, Link
from orchestrator.report import layout
from orchestrator.report.field import Ground

LETTER, HEIGHT, LONGEST_LABEL = 7.3, 20, 14
MARGIN = 22 + 26j
PARALLEL_GAP = 26

# An edge's index, and 1 if it is crossed from `b` to `a`.
Crossing = tuple[int, int]


@dataclass
class Box:
    """A node, or the hub of a LAN."""

    name: str
    kind: str
    # router, host or lan.
    shape: str
    addresses: list[str]
    x: int = 0
    y: int = 0

    @property
    def label(self) -> str:
        long = len(self.name) > LONGEST_LABEL
        return f"{self.name[:7]}…{self.name[-6:]}" if long else self.name

    @property
    def width(self) -> int:
        return round(max(2, len(self.label)) * LETTER + 10)


@dataclass
class Edge:
    """A link between two boxes, or one port of a LAN."""

    a: int
    b: int
    link: Link
    # The link's ends that it stands for.
    ports: tuple[int, ...]
    # What selects it in an event, and what people call it.
    selector: str
    name: str
    bend: float = 0
    # For a link of a field: whether its ends start out of range, and that range on the page.
    far: bool = False
    range: float | None = None

    @property
    def networks(self) -> list[str]:
        """The VLANs and VRFs that the link belongs to."""
        link = self.link
        vrfs = dict.fromkeys(link.ends[port].vrf for port in self.ports)
        return [
            *([f"VLAN {link.vlan}"] if link.vlan else []),
            *([f"trunk {' '.join(link.trunk)}"] if link.trunk else []),
            *(f"VRF {vrf}" for vrf in vrfs if vrf),
        ]

    @property
    def label(self) -> str:
        """What is written on the line. The wires of a bond share the first one's."""
        if self.link.bond is None:
            return ", ".join(self.networks)
        return ", ".join(["bond", *self.networks]) if self.link.bond == self.link.index else ""

    @property
    def details(self) -> str:
        link = self.link
        faults = [f"{key} {value}" for key, value in link.impairment.given().items()]
        for end in link.ends:
            own = end.impairment.given() if end.impairment else {}
            faults += [f"{key} {value} from {end.node}" for key, value in own.items()]
        cost = [] if link.cost is None else [f"cost {link.cost}"]
        return ", ".join([self.selector, *self.networks, *link.subnets, *cost, *faults])


class Diagram:
    def __init__(self, lab: Lab) -> None:
        self.lab = lab
        self.boxes = [
            Box(name, node.kind, "router" if node.router else "host", lab.addresses(name))
            for name, node in lab.nodes.items()
        ]
        self.places = {name: place for place, name in enumerate(lab.nodes)}
        self.edges: list[Edge] = []
        # For each link, the edge at each of its nodes.
        self.at_link: list[dict[str, int]] = [self._add(link) for link in lab.links]
        self._bend_parallel_edges()
        self.ground = Ground(lab) if lab.positions else None
        self.width, self.height = self._place(self.ground) if self.ground else self._lay_out()
        for edge in self.edges:
            edge.range = self.ground.range(edge.link) if self.ground else None
            edge.far = edge.range is not None and not edge.link.settings.get("delivery")

    def _add(self, link: Link) -> dict[str, int]:
        nodes, first = [end.node for end in link.ends], len(self.edges)
        if not link.lan and len(nodes) == 2:
            a, b = (self.places[node] for node in nodes)
            self.edges.append(Edge(a, b, link, (0, 1), link_text(link), " -- ".join(nodes)))
            return dict.fromkeys(nodes, first)
        hub = len(self.boxes)
        self.boxes.append(Box(link.name, "LAN", "lan", link.subnets))
        for port, node in enumerate(nodes):
            text = f"{node} -- {link.name}"
            self.edges.append(Edge(self.places[node], hub, link, (port,), text, text))
        return {node: first + port for port, node in enumerate(nodes)}

    def _bend_parallel_edges(self) -> None:
        pairs = [frozenset((edge.a, edge.b)) for edge in self.edges]
        totals, seen = Counter(pairs), Counter[frozenset[int]]()
        for edge, pair in zip(self.edges, pairs, strict=True):
            side = seen[pair] - (totals[pair] - 1) / 2
            edge.bend = side * PARALLEL_GAP * (1 if edge.a < edge.b else -1)
            seen[pair] += 1

    def _place(self, ground: Ground) -> tuple[int, int]:
        """Where the nodes are. Those with no position go in rows below."""
        widest = max(box.width for box in self.boxes)
        ground.corner = margin = MARGIN + widest / 2
        step = complex(widest + 30, HEIGHT + 40)
        columns, unplaced = max(6, int(ground.size.real / step.real) + 1), 0
        for box in self.boxes:
            if box.shape != "lan" and box.name in self.lab.positions:
                spot = ground.spot(self.lab.positions[box.name])
            else:
                row, column = divmod(unplaced, columns)
                below = ground.size.imag + (row + 1) * step.imag
                spot, unplaced = margin + complex(column * step.real, below), unplaced + 1
            box.x, box.y = round(spot.real), round(spot.imag)
        right = max(margin.real + ground.size.real, *(box.x for box in self.boxes))
        bottom = max(margin.imag + ground.size.imag, *(box.y for box in self.boxes))
        return round(right + margin.real), round(bottom + margin.imag)

    def _lay_out(self) -> tuple[int, int]:
        if not self.boxes:
            return 1, 1
        graph: list[dict[int, None]] = [{} for _ in self.boxes]
        for edge in self.edges:
            graph[edge.a][edge.b] = graph[edge.b][edge.a] = None
        start = self.places.get(self.lab.flows[0].source, 0) if self.lab.flows else 0
        widest = max(box.width for box in self.boxes)
        room = complex(widest + 10, HEIGHT + 14)
        points = layout.place([list(others) for others in graph], start, room)
        corner, size = layout.extent(points)
        bulge = max((abs(edge.bend) for edge in self.edges), default=0)
        margin = MARGIN + complex(widest / 2, bulge)
        for box, point in zip(self.boxes, points, strict=True):
            spot = point - corner + margin
            box.x, box.y = round(spot.real), round(spot.imag)
        return round(size.real + 2 * margin.real), round(size.imag + 2 * margin.imag)

    def path(self, edge: Edge) -> str:
        """In SVG's notation."""
        a, b = self._ends(edge)
        pull = 2 * self.middle(edge) - (a + b) / 2
        return (
            f"M{a.real:.0f} {a.imag:.0f}Q{pull.real:.0f} {pull.imag:.0f} {b.real:.0f} {b.imag:.0f}"
        )

    def middle(self, edge: Edge) -> complex:
        a, b = self._ends(edge)
        return (a + b) / 2 + 1j * edge.bend * (b - a) / (abs(b - a) or 1)

    def _ends(self, edge: Edge) -> list[complex]:
        return [complex(self.boxes[end].x, self.boxes[end].y) for end in (edge.a, edge.b)]

    def crossings(
        self, sender: str, addressees: Iterable[str], interface: str | None = None
    ) -> list[Crossing]:
        """The edges from a node to its neighbours: one each, or two across a LAN."""
        wanted, found = set(addressees), []
        for end in self.lab.interfaces(sender) if sender in self.places else ():
            edges = self.at_link[end.link]
            if interface in (None, end.name) and (reached := wanted & edges.keys()):
                wanted -= reached
                own = edges[sender]
                found.append((own, int(self.edges[own].a != self.places[sender])))
                found += [(edges[node], 1) for node in sorted(reached) if edges[node] != own]
        return found

    def faults(self, link: int, state: Json, stopped: Collection[str]) -> Iterator[tuple[int, str]]:
        """Each edge of a link with its fault or "", from a link of `LiveLab.status`."""
        edges = self.at_link[link]
        parted = state["apart"] and not any(node in stopped for node in edges)
        for index in dict.fromkeys(edges.values()):
            ports = set(self.edges[index].ports)
            if ports.intersection(state["cut"]):
                yield index, "failed"
            elif muted := ports.intersection(state["muted"]):
                yield index, "failed silently" if muted == ports else "failed one way"
            else:
                yield index, "partitioned" if parted else ""

    def to_json(self) -> Json:
        """For `templates/report/map.js`."""
        return {
            "boxes": [vars(box) | {"width": box.width} for box in self.boxes],
            "edges": [
                {key: getattr(edge, key) for key in ("a", "b", "bend", "name", "selector", "range")}
                for edge in self.edges
            ],
            "flows": [flow.name for flow in self.lab.flows],
        }
