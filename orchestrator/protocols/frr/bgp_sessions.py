"""A BGP neighbour's keys and sessions, and the seam through which a plug-in adds such a key."""

from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar, Generic, TypeVar

from pydantic import Field

from orchestrator.lab.model import Lab, Node
from orchestrator.lab.plan import NodePlan
from orchestrator.lab.values import Keys, Line, OneOrMore
from orchestrator.needs import Needs
from orchestrator.protocols.frr.router import Router

S = TypeVar("S")
Asn = Annotated[int, Field(ge=1, le=4_294_967_295, strict=True)]


class NeighborKeys(Keys):
    # Given for a neighbour that has no `bgp` key to read it from.
    asn: Asn | None = None
    local_pref: int | None = Field(default=None, ge=0, le=4_294_967_295)
    med: int | None = Field(default=None, ge=0, le=4_294_967_295)
    prepend: int = Field(default=0, ge=0, le=10)
    default_originate: bool = False
    # Each follows `neighbor ADDRESS`, in the session's address family.
    options: OneOrMore[Line] = Field(default_factory=list)


@dataclass
class Session:
    """One TCP session, which carries the routes of its own IP version."""

    peer: str
    address: str
    asn: int
    keys: NeighborKeys
    internal: bool
    # The local loopback address, for a session that does not run between a link's ends.
    source: str | None = None
    client: bool = False
    down: bool = False
    # What plug-ins' keys add. Each follows `neighbor ADDRESS`, in the address family.
    lines: list[str] = field(default_factory=list)
    vrf: str = ""
    # For an unnumbered session, whose `address` is an interface: the versions that it carries.
    unnumbered: list[int] = field(default_factory=list)

    @property
    def version(self) -> int:
        return self.versions[0]

    @property
    def versions(self) -> list[int]:
        return self.unnumbered or [6 if ":" in self.address else 4]


class BgpNeighborFeature(Generic[S]):
    """A key of a BGP neighbour. Registered as `bgp-neighbor.KEY` in `netrig.features`.

    A router has one for all its neighbours with the key, and each method gets their sessions.
    """

    Settings: ClassVar[Any] = Keys

    def __init__(self, settings: dict[str, S]) -> None:
        """`settings` holds the key's value by neighbour."""
        self.settings = settings

    def needs(self, lab: Lab) -> Needs:
        return Needs()

    def expand(self, lab: Lab, node: Node, sessions: list[Session]) -> None:
        """Check the settings against the addressed topology."""

    def configure(self, lab: Lab, node: Node, sessions: list[Session], router: Router) -> None:
        """Add to the sessions' `lines`, and add what must come before `router bgp`."""

    def plan(self, lab: Lab, node: Node, sessions: list[Session], plan: NodePlan) -> None:
        """Add files, processes, readiness probes and samples."""
