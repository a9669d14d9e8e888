"""What the NETCONF server's sessions share: their list, the one lock, and counters."""

import threading
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime


def timestamp() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


@dataclass
class Server:
    started: str = field(default_factory=timestamp)
    sessions: dict[int, "Session"] = field(default_factory=dict)
    # The session that has locked the running datastore, and since when.
    locked: tuple[int, str] | None = None
    # By their names in RFC 6022.
    counters: Counter[str] = field(default_factory=Counter)
    # Each session has a thread, which holds this while it uses the above.
    mutex: threading.RLock = field(default_factory=threading.RLock)


@dataclass
class Session:
    server: Server = field(default_factory=Server)
    number: int = 1
    host: str = "127.0.0.1"
    speaks_1_1: bool = True
    hang_up: Callable[[], object] = lambda: None
    login_time: str = field(default_factory=timestamp)
    counters: Counter[str] = field(default_factory=Counter)

    def count(self, name: str) -> None:
        with self.server.mutex:
            self.counters[name] += 1
            self.server.counters[name] += 1

    def begin(self) -> None:
        with self.server.mutex:
            self.server.sessions[self.number] = self

    def end(self, dropped: bool = False) -> None:
        """Its lock goes with it. Only the first call counts."""
        server = self.server
        with server.mutex:
            if server.sessions.pop(self.number, None) and dropped:
                self.count("dropped-sessions")
            if server.locked and server.locked[0] == self.number:
                server.locked = None
