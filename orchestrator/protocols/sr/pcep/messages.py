"""The PCEP messages that a stateful PCE and a head end exchange."""

from dataclasses import dataclass
from enum import Enum, IntEnum

UNLIMITED_DEPTH = 255


class Fault(Enum):
    """An Error-Type and its Error-value."""

    INVALID_OPEN = 1, 1
    NO_OPEN = 1, 2
    UNACCEPTABLE_OPEN = 1, 3
    NO_KEEPALIVE = 1, 7
    UNSUPPORTED = 2, 0
    UNKNOWN_OBJECT = 3, 1
    UNSUPPORTED_PARAMETER = 4, 4
    NO_ENDPOINTS = 6, 3
    NO_LSP = 6, 8
    NO_ERO = 6, 9
    NO_SRP = 6, 10
    NO_POLICY_TLV = 6, 21
    NO_ASSOCIATION = 6, 22
    BAD_LABEL = 10, 2
    TOO_DEEP = 10, 3
    BAD_SUBOBJECT = 10, 5
    NO_SID_OR_NAI = 10, 6
    NO_NAME = 10, 8
    MALFORMED_OBJECT = 10, 11
    NO_SR_CAPABILITY = 10, 12
    UNKNOWN_NAI_TYPE = 10, 13
    UNKNOWN_SID = 10, 14
    MIXED_SIDS = 10, 20
    ZERO_DEPTH = 10, 21
    NO_POLICY_CAPABILITY = 10, 44
    NOT_DELEGATED = 19, 1
    UNKNOWN_LSP = 19, 3
    TOO_MANY_LSPS = 19, 6
    CANNOT_REVOKE = 19, 7
    NONZERO_ID = 19, 8
    NAME_IN_USE = 23, 1
    UNACCEPTABLE = 24, 1
    TWO_POLICIES = 26, 7
    POLICY_MISMATCH = 26, 20
    PATH_MISMATCH = 26, 21


class Status(IntEnum):
    DOWN = 0
    UP = 1
    ACTIVE = 2


@dataclass(frozen=True)
class Flags:
    """The draft's two flags, and ours for a path that an operator keeps ineligible."""

    eligible: bool = True
    control: bool = False
    held: bool = False


@dataclass(frozen=True)
class Identity:
    """A candidate path and its policy, as the SR Policy association has them (RFC 9862).

    A path that came with no association has only its two ends, and the colour 0.
    """

    head: str
    color: int
    endpoint: str
    policy: str = ""
    name: str = ""
    preference: int = 100
    origin: int = 10
    originator: str = "0.0.0.0"
    discriminator: int = 0
    originator_asn: int = 0

    @property
    def policy_id(self) -> tuple[str, int, str]:
        return self.head, self.color, self.endpoint

    @property
    def path_id(self) -> tuple[int, int, str, int]:
        return self.origin, self.originator_asn, self.originator, self.discriminator


@dataclass(frozen=True)
class Lsp:
    """One candidate path. `request` is the SRP-ID, and `number` the PLSP-ID."""

    request: int = 0
    number: int = 0
    name: str = ""
    identity: Identity | None = None
    labels: tuple[int, ...] = ()
    # What brings a probe back from the endpoint.
    return_labels: tuple[int, ...] = ()
    flags: Flags | None = None
    bandwidth: float = 0.0
    status: Status = Status.DOWN
    delegated: bool = True
    created: bool = False
    syncing: bool = False
    remove: bool = False
    # The A flag: whether the path is meant to be up.
    enabled: bool = True


@dataclass(frozen=True)
class Open:
    keepalive: int = 2
    dead: int = 8
    session: int = 0
    # Whether the peer is stateful, takes PCE-initiated paths, and does Segment Routing.
    capable: bool = True
    # A PCE gives no limit.
    max_depth: int = UNLIMITED_DEPTH
    knows_eligibility: bool = True
    # Whether it takes the SR Policy association of RFC 9862.
    knows_policies: bool = True


@dataclass(frozen=True)
class Keepalive:
    pass


@dataclass(frozen=True)
class Close:
    reason: int = 1


@dataclass(frozen=True)
class Error:
    code: tuple[int, int]
    request: int = 0
    # The PLSP-ID, where the error has to name its LSP.
    number: int = 0

    def __str__(self) -> str:
        known = {fault.value: fault.name.lower().replace("_", " ") for fault in Fault}
        return f"PCEP error {self.code[0]}/{self.code[1]} ({known.get(self.code, 'unknown')})"


@dataclass(frozen=True)
class Report:
    lsp: Lsp


@dataclass(frozen=True)
class Update:
    lsp: Lsp


@dataclass(frozen=True)
class Initiate:
    lsp: Lsp

    @property
    def creates(self) -> bool:
        """The others remove a path, or take control of one that no PCE has (RFC 8281)."""
        return not self.lsp.remove and bool(self.lsp.labels or not self.lsp.number)


Message = Open | Keepalive | Close | Error | Report | Update | Initiate


class Refused(Exception):
    """A message that is answered by an error, while the session goes on."""

    def __init__(self, fault: Fault, request: int = 0, number: int = 0) -> None:
        self.error = Error(fault.value, request, number)
        super().__init__(str(self.error))
