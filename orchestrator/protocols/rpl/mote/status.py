"""A mote's state as plain values. Motes go by their link-local addresses."""

from socket import AF_INET6, inet_ntop
from typing import Any

from orchestrator.protocols.rpl.mote.mote import Mote
from orchestrator.protocols.rpl.mote.neighbours import ETX_UNIT
from orchestrator.protocols.rpl.mote.slots import SlottedLink
from orchestrator.protocols.rpl.wire import ipv6
from orchestrator.protocols.rpl.wire.messages import INFINITE_RANK


def text(address: bytes) -> str:
    return inet_ntop(AF_INET6, address)


def summary(mote: Mote) -> dict[str, Any]:
    dodag = mote.dodag
    sets = {"+".join(p): [text(n.address) for n in s] for p, s in dodag.alternatives.items()}
    return {
        "address": text(dodag.address) if dodag.address else None,
        "version": dodag.joined.version if dodag.joined else None,
        "rank": dodag.rank if dodag.rank < INFINITE_RANK else None,
        "preferred": text(dodag.preferred.address) if dodag.preferred else None,
        "alternative": next((found[0] for found in sets.values() if found), None),
        "parents": [text(parent.address) for parent in dodag.parents],
        "alternatives": sets,
        "queued": mote.queued,
    }


def radio(mote: Mote) -> dict[str, Any]:
    """Totals since the mote started, as of the time that it was last given."""
    link = mote.station.link
    return {
        "started": link.started,
        "seconds": round(mote.station.timers.now - link.started, 6),
        "sending": round(link.sending, 6),
        "listening": round(link.listening(), 6),
        "heard": link.counts["heard"],
        "off_schedule": link.counts["off_schedule"],
    }


def details(mote: Mote) -> dict[str, Any]:
    link = mote.station.link
    neighbours = {
        text(neighbour.address): {
            "rank": neighbour.rank if neighbour.rank < INFINITE_RANK else None,
            "etx": round(neighbour.etx / ETX_UNIT, 2),
            "reachable": neighbour.reachable,
            "parents": [text(address) for address in neighbour.parents],
            "cells": link.cells_towards(neighbour.link_address)
            if isinstance(link, SlottedLink)
            else None,
        }
        for neighbour in mote.dodag.neighbours.values()
    }
    routes = {
        text(address): text(ipv6.link_local(found[0].via))
        for address, found in mote.downward.routes.items()
    }
    for address in mote.non_storing.entries:
        if path := mote.non_storing.path(address):
            routes[text(address)] = text(ipv6.LINK_LOCAL + path[0][8:])
    found = {"neighbours": neighbours, "routes": routes, "counts": dict(mote.station.counts)}
    return summary(mote) | found | {"radio": radio(mote)}
