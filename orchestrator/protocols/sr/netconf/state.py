"""The data that `get` returns: the head end's policies, and the server's own (RFC 6022)."""

from pathlib import Path
from xml.etree.ElementTree import Element, SubElement

from orchestrator.jsonable import Json
from orchestrator.protocols.sr.netconf.config import USER
from orchestrator.protocols.sr.netconf.sessions import Server
from orchestrator.protocols.sr.netconf.transport import (
    MODULE,
    MONITORING,
    VERSIONS,
    add_leaf,
    monitoring,
    ours,
)

NAME, REVISION = "netrig-sr-policy", "2026-12-21"
YANG_FILE = Path(__file__).with_name(f"{NAME}.yang")
CAPABILITY = f"{MODULE}?module={NAME}&revision={REVISION}"
CAPABILITIES = [CAPABILITY, f"{MONITORING}?module=ietf-netconf-monitoring&revision=2010-10-04"]
_SESSION_COUNTERS = ("in-rpcs", "in-bad-rpcs", "out-rpc-errors", "out-notifications")
_SERVER_COUNTERS = ("in-bad-hellos", "in-sessions", "dropped-sessions", *_SESSION_COUNTERS)


def _entry(parent: Element, tag: str, /, **leaves: object) -> Element:
    """A child in its parent's namespace, with these leaves."""
    namespace = parent.tag[: parent.tag.index("}") + 1]
    entry = SubElement(parent, namespace + tag)
    for leaf, value in leaves.items():
        add_leaf(entry, namespace + leaf.replace("_", "-"), value)
    return entry


def policies(status: Json) -> Element:
    root = Element(ours("policies"))
    for name, policy in status.items():
        leaves = {key: policy[key] for key in ("color", "endpoint", "eligibility_control")}
        entry = _entry(root, "policy", name=name, **leaves)
        if policy["active"]:
            add_leaf(entry, ours("active-path"), policy["active"])
        for title, path in policy["paths"].items():
            leaves = {key: path[key] for key in ("preference", "up", "eligible", "held")}
            candidate = _entry(entry, "candidate-path", name=title, **leaves)
            for index, label in enumerate(path["labels"], 1):
                _entry(candidate, "segment", index=index, label=label)
    return root


def netconf_state(server: Server) -> Element:
    root = Element(monitoring("netconf-state"))
    # Values such as "yang" and "netconf-ssh" are identities of the default namespace.
    root.set("xmlns", MONITORING)
    offered = _entry(root, "capabilities")
    for capability in [*VERSIONS, *CAPABILITIES]:
        add_leaf(offered, monitoring("capability"), capability)
    running = _entry(_entry(root, "datastores"), "datastore", name="running")
    schema = {"identifier": NAME, "version": REVISION, "format": "yang", "namespace": MODULE}
    _entry(_entry(root, "schemas"), "schema", **schema, location="NETCONF")
    listed = _entry(root, "sessions")
    with server.mutex:
        if server.locked:
            number, since = server.locked
            locks = _entry(running, "locks")
            _entry(locks, "global-lock", locked_by_session=number, locked_time=since)
        for session in server.sessions.values():
            _entry(
                listed,
                "session",
                session_id=session.number,
                transport="netconf-ssh",
                username=USER,
                source_host=session.host,
                login_time=session.login_time,
                **{name: session.counters[name] for name in _SESSION_COUNTERS},
            )
        counters = {name: server.counters[name] for name in _SERVER_COUNTERS}
    _entry(root, "statistics", netconf_start_time=server.started, **counters)
    return root
