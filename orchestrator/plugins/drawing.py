"""The seam through which a protocol shows its state on the topology.

A `Drawing` is registered in `netrig.drawings` under the name of a sample, and is loaded when a
run has that sample. The report and the live view both use it.
"""

from collections.abc import Iterable, Mapping
from typing import Any, ClassVar, NamedTuple

from orchestrator.jsonable import Json
from orchestrator.lab.model import Lab

# The latest value of each sample, by its name and then by node.
Samples = Mapping[str, Mapping[str, Any]]
STRONG, WEAK, BAD = "strong", "weak", "bad"


class Arrow(NamedTuple):
    """From a node to a neighbour. `interface` is the sender's, and picks among parallel links."""

    sender: str
    receiver: str
    text: str
    style: str = STRONG
    interface: str | None = None
    # With one flow chosen, the marks of other flows are hidden.
    flow: str | None = None


class Badge(NamedTuple):
    """A few characters beside a node."""

    node: str
    label: str
    text: str
    style: str = STRONG


class Switch(NamedTuple):
    """A checkbox in the live view. `event` flips it, with the keys of `LiveLab.do`."""

    label: str
    on: bool
    event: Json


class Drawing:
    title: ClassVar[str]
    legend: ClassVar[str]
    # It is drawn again when one of these changes.
    samples: ClassVar[tuple[str, ...]]

    def __init__(self, lab: Lab) -> None:
        self.lab = lab

    def marks(self, samples: Samples) -> Iterable[Arrow | Badge]:
        """The whole picture at one moment."""
        raise NotImplementedError

    def switches(self, samples: Samples) -> Iterable[Switch]:
        return ()
