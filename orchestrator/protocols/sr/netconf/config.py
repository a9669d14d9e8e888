"""The NETCONF server's settings, as its JSON file holds them."""

from dataclasses import dataclass, field

from orchestrator.protocols.sr.headend.config import SOCKET

KEYS = "/run/sr/keys"
USER = "operator"


@dataclass
class NetconfConfig:
    listen: str = "127.0.0.1"
    port: int = 830
    # The folder of the Ed25519 key pairs `host` and `operator`. Those that it lacks are made.
    keys: str = KEYS
    # Public keys that may log in beside the operator's, as lines of authorized_keys.
    authorized_keys: list[str] = field(default_factory=list)
    head_end: str = SOCKET
