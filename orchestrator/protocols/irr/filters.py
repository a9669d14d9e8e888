"""`irr` on an FRR router's BGP neighbour, and the `refresh` event."""

import json
import random
import re
from typing import Annotated, Any, ClassVar

from pydantic import AfterValidator, BeforeValidator, Field

from orchestrator.lab.keys import EventKeys
from orchestrator.lab.model import Call, Lab, Node, Step
from orchestrator.lab.plan import NodePlan, Process
from orchestrator.lab.refusal import Refusal
from orchestrator.lab.values import Keys, Line, NodeName, NodeNames, OneOrMore
from orchestrator.needs import Needs, Program
from orchestrator.plugins.base import Action
from orchestrator.protocols.frr import daemons
from orchestrator.protocols.frr.bgp_sessions import BgpNeighborFeature, Session
from orchestrator.protocols.frr.router import Router, prefixes, settings_of
from orchestrator.protocols.irr import live, syntax
from orchestrator.protocols.linux.kind import reserve

BGPQ4 = Program("bgpq4", "bgpq4")
# bgpq4 copies a name into a buffer of 256 bytes.
_LONGEST_QUERY = 200


def _query(text: str) -> str:
    if re.fullmatch(r"AS[\d.]+", text, re.IGNORECASE):
        return syntax.as_number(text)
    reference = syntax.set_reference(text)
    if re.match(r"AS\d+:AS\d", reference.name) or len(text) > _LONGEST_QUERY:
        limits = f"starts with two AS numbers, or is over {_LONGEST_QUERY} characters"
        raise ValueError(f"bgpq4 cannot ask for a name that {limits}")
    return str(reference)


class FilterKeys(Keys):
    query: Annotated[Line, AfterValidator(_query)] = Field(alias="set")
    server: NodeName | None = None
    sources: OneOrMore[Annotated[Line, AfterValidator(syntax.registry_name)]] = Field(
        default_factory=list
    )
    max_length: int | None = Field(None, ge=1, le=32)
    max_length6: int | None = Field(None, ge=1, le=128)


def _long_form(value: object) -> object:
    if isinstance(value, str):
        return {"set": value}
    return None if value is False else value


Filter = Annotated[
    FilterKeys | None,
    BeforeValidator(_long_form, json_schema_input_type=FilterKeys | str | bool | None),
]


def _server_address(lab: Lab, node: Node, keys: FilterKeys) -> str:
    servers = [name for name, other in lab.nodes.items() if other.is_a("irr")]
    if keys.server is None and len(servers) != 1:
        raise ValueError(f'the lab has {len(servers)} nodes of the kind irr, so give a "server"')
    server = keys.server or servers[0]
    if server in servers:
        given = lab.nodes[server].settings["sources"]
        served = [str(name).upper() for name in (given if isinstance(given, list) else [given])]
        for name in [*keys.sources, *keys.query.split("::")[:-1]]:
            if name not in served:
                raise ValueError(f'"{server}" serves {", ".join(served)}, and not {name}')
    beside = [p for end in lab.interfaces(node.name) for p in lab.peers(end) if p.node == server]
    for version in (4, 6):
        found = [*(end.address(version) for end in beside), lab.address(server, version)]
        if lab.address(node.name, version) and (address := next(filter(None, found), None)):
            return address
    raise ValueError(f'"{server}" has no address that "{node.name}" could reach')


class IrrFilter(BgpNeighborFeature[FilterKeys]):
    Settings: ClassVar[Any] = Filter

    def needs(self, lab: Lab) -> Needs:
        return Needs.of(BGPQ4)

    def expand(self, lab: Lab, node: Node, sessions: list[Session]) -> None:
        if self._prefix_lists(lab, node, sessions):
            reserve(lab, node, [live.BUILDER], [live.FILTERS])

    def configure(self, lab: Lab, node: Node, sessions: list[Session], router: Router) -> None:
        for session in sessions:
            session.lines += ["soft-reconfiguration inbound", f"prefix-list irr-{session.peer} in"]
        for peer, version in sorted({(session.peer, session.version) for session in sessions}):
            # bgpq4's entries go before this one. FRR would let everything through an empty list.
            family = "ip" if version == 4 else "ipv6"
            router.add(f"{family} prefix-list irr-{peer} seq 4000000000 deny any")

    def plan(self, lab: Lab, node: Node, sessions: list[Session], plan: NodePlan) -> None:
        if not (lists := self._prefix_lists(lab, node, sessions)):
            return
        plan.files[live.FILTERS] = json.dumps(lists, indent=1)
        # It gives up before the lab does, so that its own reason is the one shown.
        argv = live.program("builder", live.FILTERS, f"{lab.deadline * 0.75:g}")
        follows = ["bgpd", "zebra", daemons.LOADER]
        plan.processes.append(Process(live.BUILDER, argv, once=True, follows=follows))
        if settings_of(lab, node.name, "bgp").wait:
            neighbors = [address for wanted in lists for address in wanted["neighbors"]]
            args = {"neighbors": neighbors, "own": prefixes(lab.addresses(node.name))}
            plan.probes.append(Call(f"{live.__name__}:installed", args))

    def _prefix_lists(self, lab: Lab, node: Node, sessions: list[Session]) -> list[dict[str, Any]]:
        """The fields of a `builder.PrefixList`, for each filtered neighbour and IP version."""
        lists: dict[tuple[str, int], dict[str, Any]] = {}
        for session in sessions:
            keys = self.settings[session.peer]
            try:
                server = _server_address(lab, node, keys)
            except ValueError as error:
                raise Refusal(str(error), "neighbors", session.peer, "irr") from None
            wanted: dict[str, Any] = {"name": f"irr-{session.peer}", "version": session.version}
            wanted |= {"server": server, "query": keys.query, "sources": keys.sources}
            wanted["neighbors"] = []
            wanted["max_length"] = keys.max_length if session.version == 4 else keys.max_length6
            shared = lists.setdefault((session.peer, session.version), wanted)
            shared["neighbors"].append(session.address)
        return list(lists.values())


class RefreshKeys(EventKeys):
    refresh: Annotated[NodeNames, Field(min_length=1)]
    may_fail: bool = False


class Refresh(Action[RefreshKeys]):
    """Routers build their filters again."""

    Settings = RefreshKeys

    def steps(self, lab: Lab, chance: random.Random) -> list[Step]:
        nodes = self.settings.refresh
        for name in nodes:
            bgp = settings_of(lab, name, "bgp")
            if not bgp or not any(keys and keys.irr for keys in bgp.neighbors.values()):
                raise ValueError(f'"{name}" has no BGP neighbour with an "irr" filter')
        call = Call(
            f"{live.__name__}:refresh", {"nodes": nodes, "may_fail": self.settings.may_fail}
        )
        return [Step(f"refresh the filters of {', '.join(nodes)}", call)]
