"""Follows a node's forwarding tables, and logs each change from time zero."""

import asyncio
import errno
import socket
import time
from typing import TYPE_CHECKING

from orchestrator.netlink.tables import Tables

if TYPE_CHECKING:
    from orchestrator.runner.node import LiveNode

# Links, next hops, and routes of each family. Linux drops a dead link's routes without a word.
GROUPS = sum(1 << (group - 1) for group in (1, 6, 7, 10, 11, 27, 32))


class RouteWatch:
    """Make it in the node's network namespace."""

    def __init__(self, node: "LiveNode") -> None:
        self._node = node
        vrfs = {each.number: each.name for each in node.model.devices if each.kind == "vrf"}
        self._tables = Tables(node.netlink, vrfs)
        self._routes: dict[str, list[str]] = {}
        self._stale, self._logging = True, False
        self._news = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW | socket.SOCK_NONBLOCK)
        self._news.bind((0, GROUPS))
        asyncio.get_running_loop().add_reader(self._news, self._hear)

    def current(self) -> dict[str, list[str]]:
        if self._stale:
            self._routes, self._stale = self._tables.read(), False
        return self._routes

    def start_logging(self) -> None:
        self._stale = self._logging = True
        self._log({}, self.current(), time.time())

    def _hear(self) -> None:
        """Messages only say that it is time to look, so losing some is harmless."""
        now = time.time()
        while True:
            try:
                self._news.recv(1)
            except OSError as error:
                if error.errno != errno.ENOBUFS:
                    break
        before, self._stale = self._routes, True
        if self._logging:
            self._log(before, self.current(), now)

    def _log(self, old: dict[str, list[str]], new: dict[str, list[str]], now: float) -> None:
        changes = [("del", prefix, via) for prefix, via in old.items() if prefix not in new]
        changes += [("add", prefix, via) for prefix, via in new.items() if old.get(prefix) != via]
        for change, prefix, via in changes:
            self._node.rig.journal.write(
                "routes", time=now, node=self._node.name, change=change, prefix=prefix, via=via
            )
