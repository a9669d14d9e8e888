"""The PCEP messages that a stateful PCE and a head end exchange."""

from dataclasses import dataclass
from enum import Enum, IntEnum


class Fault(Enum):
    """An Error-Type and its Error-value."""

    INVALID_OPEN = 1, 1
    NO_OPEN = 1, 2
    UNACCEPTABLE_OPEN = 1, 3
    NO_KEEPALIVE = 1, 7
    UNSUPPORTED = 2, 0
    UNKNOWN_OBJECT = 3, 1
    NO_ENDPOINTS = 6, 3
    NO_LSP = 6, 8
    NO_ERO = 6, 9
    NO_SRP = 6, 10
    BAD_LABEL = 10, 2
    TOO_DEEP = 10, 3
    BAD_SUBOBJECT = 10, 5
    NO_NAME = 10, 8
    UNKNOWN_LSP = 19, 3
    TOO_MANY_LSPS = 19, 6
    NONZERO_ID = 19, 8
    NAME_IN_USE = 23, 1
    UNACCEPTABLE = 24, 1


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
    """A candidate path and its policy, as the SR Policy association has them (RFC 9862)."""

    head: str
    color: int
    endpoint: str
    policy: str = ""
    name: str = ""
    preference: int = 100
    origin: int = 10
    originator: str = "0.0.0.0"
    discriminator: int = 0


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


@dataclass(frozen=True)
class Open:
    keepalive: int = 2
    dead: int = 8
    session: int = 0
    # Whether the peer is stateful, takes PCE-initiated paths, and does Segment Routing.
    capable: bool = True
    # A PCE gives 0.
    max_depth: int = 0
    knows_eligibility: bool = True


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


Message = Open | Keepalive | Close | Error | Report | Update | Initiate


class Refused(Exception):
    """A message that is answered by an error, while the session goes on."""

    def __init__(self, fault: Fault, request: int = 0) -> None:
        self.error = Error(fault.value, request)
        super().__init__(str(self.error))
