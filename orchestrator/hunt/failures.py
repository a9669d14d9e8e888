"""The lasting failures that `--each` tries, alone or in pairs."""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

from orchestrator.hunt.faults import Catalog, Fault

CHOICES = ("links", "nodes", "all")


class Failure(NamedTuple):
    targets: tuple[str, ...]
    silent: bool
    faults: tuple[Fault, ...]

    @property
    def title(self) -> str:
        return " and ".join(self.targets) + (", silent" if self.silent else "")


def _of_links(catalog: Catalog) -> Iterator[Failure]:
    """A LAN fails port by port, and as a whole."""
    lans = {
        link.name: link
        for link in catalog.links.values()
        if link.lan and all(f"{end.node} -- {link.name}" in catalog.links for end in link.ends)
    }
    for text, link in (catalog.links | lans).items():
        if link.is_a("wire") and "carrier" in catalog.kinds:
            yield Failure((text,), False, (Fault("carrier", text, {"fail": text}),))
        if "silent" in catalog.kinds:
            yield Failure((text,), True, (Fault("silent", text, {"fail": text, "silent": True}),))


def _of_nodes(catalog: Catalog) -> Iterator[Failure]:
    """A killed node keeps its links. One that loses power takes their carrier with it."""
    lab = catalog.lab
    for name in catalog.nodes if "node" in catalog.kinds else ():
        kill = Fault("node", name, {"kill": name})
        wires = [
            f"{name} -- {link.name if link.lan else lab.peers(end)[0].node}"
            for end in lab.interfaces(name)
            if (link := lab.links[end.link]).is_a("wire")
        ]
        if wires:
            carrier = Fault("carrier", name, {"fail": list(dict.fromkeys(wires))})
            yield Failure((name,), False, (carrier, kill))
        yield Failure((name,), True, (kill,))


def failures(catalog: Catalog, each: str, pairs: bool) -> Iterator[Failure]:
    """The two of a pair are both silent, or both lose carrier if they have one to lose."""
    singles = [] if each == "nodes" else list(_of_links(catalog))
    singles += [] if each == "links" else _of_nodes(catalog)
    yield from singles
    if not pairs:
        return
    with_carrier = {single.targets for single in singles if not single.silent}
    for a, b in combinations(singles, 2):
        has_no_choice = any(x.silent and x.targets not in with_carrier for x in (a, b))
        if a.targets != b.targets and (a.silent == b.silent or has_no_choice):
            yield Failure(a.targets + b.targets, a.silent and b.silent, a.faults + b.faults)
