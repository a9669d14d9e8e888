"""Follows a multicast tree through the routers' tables. The runner imports this."""

from collections.abc import Sequence
from typing import Any

from orchestrator.lab import segments
from orchestrator.protocols.frr.probes import vty_probe
from orchestrator.protocols.frr.vty import VtyError, ask_json

# By IP version: the daemon, and the word in its commands.
_WORDS = {4: ("pimd", "ip"), 6: ("pim6d", "ipv6")}


@vty_probe
async def joined(node: Any, source: str, group: str, link: int) -> str | None:
    """The branch that serves a link reaches the source's link, or for `*` the rendezvous point."""
    lab, tree = node.rig.lab, f"({source}, {group})"
    daemon, ip = _WORDS[version := 6 if ":" in group else 4]
    for _ in lab.nodes:
        ends = segments.stations(lab, link, working=True)
        routers = [end for end in ends if "pim" in lab.nodes[end.node].features]
        if any(end.address(version) == source for end in ends):
            return None
        for end in routers:
            table = await ask_json(node.rig.nodes[end.node], daemon, f"show {ip} mroute")
            entry = table.get(group, {}).get(source, {})
            if end.name in (entry.get("oil") or {}) and entry.get("iif") != end.name:
                break
        else:
            return f"no router forwards {tree} onto {lab.links[link].name}"
        own = lab.interfaces(end.node)
        at_rp = source == "*" and await _is_rp(node.rig.nodes[end.node], daemon, ip)
        if entry.get("iif") == "lo" or at_rp:
            return None
        upstream = next((e for e in own if e.name == entry.get("iif")), None)
        if upstream is None:
            return f"{end.node} has no upstream for {tree}"
        # Past the last router that this feature configures, there is nobody to ask.
        peers = segments.neighbours(lab, upstream)
        if not any("pim" in lab.nodes[peer.node].features for peer in peers):
            return None
        link = upstream.link
    return f"the tree of {tree} has a loop"


async def _is_rp(node: Any, daemon: str, ip: str) -> bool:
    table = await ask_json(node, daemon, f"show {ip} pim rp-info")
    return any(row.get("iAmRP") for rows in table.values() for row in rows)


async def sample(node: Any, versions: Sequence[int] = (4,)) -> dict[str, dict[str, Any]] | None:
    """Each multicast route's incoming and outgoing interfaces."""
    table: dict[str, Any] = {}
    try:
        for daemon, ip in (_WORDS[version] for version in versions):
            table |= await ask_json(node, daemon, f"show {ip} mroute")
    except VtyError:
        return None
    return {
        f"({source}, {group})": {"in": entry.get("iif"), "out": sorted(entry.get("oil") or {})}
        for group, sources in table.items()
        for source, entry in sources.items()
        if isinstance(entry, dict)
    }
