"""An SR policy: which candidate paths are valid, and which is active (RFC 9256, section 2.9)."""

from dataclasses import dataclass, field
from ipaddress import ip_address

from orchestrator.protocols.sr.headend.stamp import Liveness
from orchestrator.protocols.sr.pcep.messages import Identity


@dataclass(eq=False)
class CandidatePath:
    number: int
    symbolic_name: str
    identity: Identity
    labels: tuple[int, ...]
    return_labels: tuple[int, ...]
    liveness: Liveness
    bandwidth: float = 0.0
    eligible: bool = True
    # An operator cleared eligibility, so only an operator sets it again.
    held: bool = False
    # A PCE can shut a path down, and can hand it back so that it belongs to no PCE.
    enabled: bool = True
    delegated: bool = True
    # Whether the kernel has a next hop for the first label.
    resolved: bool = False
    valid_since: float | None = None
    has_failed: bool = False

    @property
    def name(self) -> str:
        return self.identity.name or self.symbolic_name

    @property
    def up(self) -> bool:
        return self.enabled and self.resolved and self.liveness.up


@dataclass
class Policy:
    name: str
    color: int
    endpoint: str
    eligibility_control: bool = False
    paths: list[CandidatePath] = field(default_factory=list)
    active: CandidatePath | None = None

    def select(self, now: float, wait_to_restore: float | None) -> None:
        """The head end only ever clears eligibility: a path that works again may be a detour."""
        for path in self.paths:
            lost_next_hop = path.liveness.up and not path.resolved
            if self.eligibility_control and (path.liveness.failed or lost_next_hop):
                path.eligible = False
            if not path.up or (self.eligibility_control and not path.eligible):
                path.has_failed |= path.valid_since is not None
                path.valid_since = None
            elif path.valid_since is None:
                path.valid_since = now
        valid = [path for path in self.paths if path.valid_since is not None]
        if self.active in valid:
            valid = [p for p in valid if p is self.active or _may_preempt(p, now, wait_to_restore)]
        self.active = max(valid, key=self._rank, default=None)

    def _rank(self, path: CandidatePath) -> tuple[int, ...]:
        identity = path.identity
        originator = identity.originator_asn << 128 | int(ip_address(identity.originator))
        return identity.preference, identity.origin, -originator, identity.discriminator


def _may_preempt(path: CandidatePath, now: float, wait: float | None) -> bool:
    """A new path does not wait, or else the first to answer a probe would stay active."""
    if not path.has_failed:
        return True
    return wait is not None and path.valid_since is not None and now - path.valid_since >= wait
