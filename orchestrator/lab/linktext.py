"""Links as text: `a -- b`, `a:eth1 -- b`, `l1..l3 -- s1..s2`, `a -- b -- c` and `a -> b`."""

from collections.abc import Collection
from itertools import pairwise, product
from typing import NamedTuple

from orchestrator.errors import suggest
from orchestrator.lab import names
from orchestrator.lab.model import Lab, Link
from orchestrator.lab.values import known_node

MAX_LINKS = 20_000


class NoLink(ValueError):
    """Two nodes that no link joins."""


class End(NamedTuple):
    node: str
    interface: str | None


class Port(NamedTuple):
    """A link's end as a sender: its link's index, and its place among that link's ends."""

    link: int
    end: int


def plain_dashes(text: str) -> str:
    """Word processors turn `--` into a dash."""
    return text.replace("\u2013", "--").replace("\u2014", "--")


def _side(text: str, nodes: Collection[str]) -> list[End]:
    group, colon, interface = text.strip().partition(":")
    chosen = names.interface_name(interface.strip()) if colon else None
    return [End(known_node(name, nodes), chosen) for name in names.expand(group)]


def pairs(text: str, nodes: Collection[str], joint: str = "--") -> list[tuple[End, End]]:
    """Every pair that the text joins. `r1..r3 -- r1..r3` is a full mesh."""
    parts = plain_dashes(text).split(joint)
    if len(parts) < 2:
        raise ValueError(f'"{text[:80]}" is not a link, such as "a -- b"')
    found: list[tuple[End, End]] = []
    for left, right in pairwise(_side(part, nodes) for part in parts):
        if len(found) + len(left) * len(right) > MAX_LINKS:
            raise ValueError(f"more than the limit of {MAX_LINKS:,} links")
        seen: set[tuple[End, End]] = set()
        for a, b in product(left, right):
            if (a, b) not in seen and (joint == "->" or (b, a) not in seen):
                seen.add((a, b))
                found.append((a, b))
    found = [(a, b) for a, b in found if a.node != b.node]
    if not found:
        raise ValueError("a link needs two different nodes")
    return found


def find_ports(lab: Lab, text: str) -> list[Port]:
    """The senders that a text selects: both ends of `a -- b`, and a's end of `a -> b`.

    A link's `name` selects all of it, and `a -- NAME` selects a's port on that LAN.
    """
    one_way = "->" in text
    if not one_way and "--" not in plain_dashes(text):
        return _named_ports(lab, text.strip())
    ports: list[Port] = []
    asked = pairs(text, lab.endpoint_names, "->" if one_way else "--")
    for near, far in asked:
        if near.node not in lab.nodes:
            near, far = far, near
        if one_way and far.node in lab.lan_names:
            raise ValueError("a LAN port cannot be changed in one direction only")
        ports += _between(lab, near, far, one_way) if near.node in lab.nodes else []
    if not ports:
        raise NoLink(_no_link(lab, *asked[0]))
    return list(dict.fromkeys(ports))


def _named_ports(lab: Lab, name: str) -> list[Port]:
    if named := [link for link in lab.links if link.name == name]:
        return [Port(link.index, end) for link in named for end in range(len(link.ends))]
    given = dict.fromkeys(link.name for link in lab.links if "--" not in link.name)
    raise NoLink(f'"{name[:80]}" is no link\'s name, and not like "a -- b"{suggest(name, given)}')


def _between(lab: Lab, near: End, far: End, one_way: bool) -> list[Port]:
    ports = []
    for own in lab.interfaces(near.node):
        link = lab.links[own.link]
        if near.interface not in (None, own.name):
            continue
        place = link.ends.index(own)
        if link.lan:
            ports += [Port(link.index, place)] if link.name == far.node else []
        elif (peer := link.ends[1 - place]).node == far.node and far.interface in (None, peer.name):
            ports += [Port(link.index, end) for end in ([place] if one_way else [place, 1 - place])]
    return ports


def _no_link(lab: Lab, near: End, far: End) -> str:
    own = lab.interfaces(near.node) if near.node in lab.nodes else []
    links = [lab.links[end.link] for end in own]
    for link in links:
        if link.lan and any(end.node == far.node for end in link.ends):
            return f'these nodes share a LAN; name a port of it, as "{near.node} -- {link.name}"'
    neighbours = [end.node for link in links for end in link.ends if end.node != near.node]
    if far.node in neighbours:
        there = [link for link in links if any(end.node == far.node for end in link.ends)]
        texts = [link_text(link) for link in there]
        return f"no link has these interfaces (choose from: {', '.join(texts[:20])})"
    hint = suggest(far.node, dict.fromkeys(neighbours))
    return f'no link between "{near.node}" and "{far.node}"{hint}'


def link_text(link: Link) -> str:
    """The text that selects this wire and no other."""
    return " -- ".join(f"{end.node}:{end.name}" for end in link.ends)
