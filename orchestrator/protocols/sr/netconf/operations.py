"""Answers NETCONF requests (RFC 6241 and 6022) for the module netrig-sr-policy."""

from collections.abc import Callable, Sequence
from xml.etree.ElementTree import Element, SubElement

from orchestrator.jsonable import Json
from orchestrator.protocols.sr.netconf import state, subtree
from orchestrator.protocols.sr.netconf.sessions import Session, timestamp
from orchestrator.protocols.sr.netconf.state import CAPABILITY as CAPABILITY
from orchestrator.protocols.sr.netconf.transport import add_leaf, base, monitoring, ours, parse

INPUTS = ("policy", "candidate-path", "eligible")
# Asks the head end, as `daemon.ask` does.
Ask = Callable[..., Json]


class RpcError(Exception):
    def __init__(self, layer: str, tag: str, message: str, **info: str) -> None:
        super().__init__(message)
        self.element = Element(base("rpc-error"))
        fields = {"type": layer, "tag": tag, "severity": "error", "message": message}
        for name, text in fields.items():
            add_leaf(self.element, base(f"error-{name}"), text)
        details = SubElement(self.element, base("error-info"))
        for name, text in info.items():
            add_leaf(details, base(name.replace("_", "-")), text)


def answer(message: bytes, ask: Ask, session: Session | None = None) -> tuple[Element, bool]:
    """The reply, and whether the session goes on."""
    reply, session = Element(base("rpc-reply")), session or Session()
    operation = None
    try:
        operation = _operation(message, reply, session)
        session.count("in-rpcs")
        reply.append(_perform(operation, ask, session))
        return reply, operation.tag != base("close-session")
    except RpcError as error:
        if operation is None:
            session.count("in-bad-rpcs")
        session.count("out-rpc-errors")
        reply.append(error.element)
        return reply, True


def _operation(message: bytes, reply: Element, session: Session) -> Element:
    # NETCONF 1.0 has no such error, and its clients must not get it.
    malformed = "malformed-message" if session.speaks_1_1 else "operation-failed"
    try:
        request = parse(message)
    except ValueError as error:
        raise RpcError("rpc", malformed, str(error)) from None
    reply.attrib.update(request.attrib)
    if request.tag != base("rpc") or len(request) != 1:
        raise RpcError("rpc", malformed, "send an rpc with one operation")
    if "message-id" not in request.attrib:
        where = {"bad_attribute": "message-id", "bad_element": "rpc"}
        raise RpcError("rpc", "missing-attribute", "the rpc has no message-id", **where)
    return request[0]


def _perform(operation: Element, ask: Ask, session: Session) -> Element:
    handlers: dict[str, Callable[[], Element | None]] = {
        base("get"): lambda: _get(operation, ask, session),
        base("get-config"): lambda: _get_config(operation),
        monitoring("get-schema"): lambda: _get_schema(operation),
        ours("set-eligibility"): lambda: _set_eligibility(operation, ask),
        base("lock"): lambda: _lock(operation, session),
        base("unlock"): lambda: _unlock(operation, session),
        base("kill-session"): lambda: _kill_session(operation, session),
        base("close-session"): session.end,
    }
    if operation.tag not in handlers:
        known = ", ".join(map(_local_name, handlers))
        raise RpcError("protocol", "operation-not-supported", f"this server has only {known}")
    result = handlers[operation.tag]()
    return Element(base("ok")) if result is None else result


def _local_name(tag: str) -> str:
    return tag.rpartition("}")[2]


def _parameters(
    operation: Element, required: Sequence[str] = (), optional: Sequence[str] = ()
) -> dict[str, Element]:
    """Each is in the operation's namespace or, as some clients write them, in none."""
    given: dict[str, Element] = {}
    namespace = operation.tag.removesuffix(_local_name(operation.tag))
    layer = "application" if namespace == ours("") else "protocol"
    for child in operation:
        name = child.tag.removeprefix(namespace)
        if name not in (*required, *optional) or name in given:
            name = _local_name(name)
            raise RpcError(layer, "unknown-element", f"unexpected {name}", bad_element=name)
        given[name] = child
    for name in required:
        if name not in given:
            raise RpcError(layer, "missing-element", f"give {name}", bad_element=name)
    return given


def _texts(parameters: dict[str, Element]) -> dict[str, str]:
    return {name: (element.text or "").strip() for name, element in parameters.items()}


def _require_running(choice: Element) -> None:
    name = _local_name(choice.tag)
    if len(choice) == 0:
        raise RpcError("protocol", "missing-element", f"the {name} is empty", bad_element="running")
    if [child.tag for child in choice] not in ([base("running")], ["running"]):
        raise RpcError("protocol", "invalid-value", f"the only {name} of this server is running")


def _subtree_filter(parameters: dict[str, Element]) -> Element | None:
    wanted = parameters.get("filter")
    if wanted is not None and wanted.get("type", wanted.get(base("type"))) not in (None, "subtree"):
        where = {"bad_attribute": "type", "bad_element": "filter"}
        raise RpcError("protocol", "bad-attribute", "only subtree filters are supported", **where)
    return wanted


def _consult(ask: Ask, **question: Json) -> Json:
    try:
        reply = ask(**question)
    except OSError:
        raise RpcError("application", "operation-failed", "the head end is not running") from None
    if "error" in reply:
        raise RpcError("application", "invalid-value", reply["error"])
    return reply


def _get(operation: Element, ask: Ask, session: Session) -> Element:
    wanted = _subtree_filter(_parameters(operation, optional=["filter"]))
    data = Element(base("data"))
    # The server's own state can be read while the head end is down.
    if wanted is None or any(subtree.names(term, Element(ours("policies"))) for term in wanted):
        data.append(state.policies(_consult(ask)["policies"]))
    data.append(state.netconf_state(session.server))
    if wanted is None:
        return data
    chosen = subtree.filtered(data, [wanted]) if len(wanted) else None
    return Element(base("data")) if chosen is None else chosen


def _get_config(operation: Element) -> Element:
    parameters = _parameters(operation, ["source"], ["filter"])
    _require_running(parameters["source"])
    _subtree_filter(parameters)
    # Policies come from the PCE, so the module has no configuration.
    return Element(base("data"))


def _get_schema(operation: Element) -> Element:
    given = _texts(_parameters(operation, ["identifier"], ["version", "format"]))
    # A format is an identity, which may have a prefix.
    form = given.get("format", "yang").rpartition(":")[2]
    asked = given["identifier"], given.get("version") or state.REVISION, form
    if asked != (state.NAME, state.REVISION, "yang"):
        message = f"the only schema is {state.NAME}, version {state.REVISION}, in the format yang"
        raise RpcError("application", "invalid-value", message)
    data = Element(monitoring("data"))
    data.text = state.YANG_FILE.read_text(encoding="utf-8")
    return data


def _set_eligibility(operation: Element, ask: Ask) -> None:
    given = _texts(_parameters(operation, INPUTS))
    policy, path, eligible = (given[name] for name in INPUTS)
    if eligible not in ("true", "false"):
        raise RpcError("application", "invalid-value", "eligible should be true or false")
    _consult(ask, set={"policy": policy, "path": path, "eligible": eligible == "true"})


def _lock(operation: Element, session: Session) -> None:
    _require_running(_parameters(operation, ["target"])["target"])
    server = session.server
    with server.mutex:
        if server.locked:
            holder = str(server.locked[0])
            message = f"session {holder} holds the lock"
            raise RpcError("protocol", "lock-denied", message, session_id=holder)
        server.locked = session.number, timestamp()


def _unlock(operation: Element, session: Session) -> None:
    _require_running(_parameters(operation, ["target"])["target"])
    server = session.server
    with server.mutex:
        if not server.locked or server.locked[0] != session.number:
            raise RpcError("protocol", "operation-failed", "this session does not hold the lock")
        server.locked = None


def _kill_session(operation: Element, session: Session) -> None:
    number = _texts(_parameters(operation, ["session-id"]))["session-id"]
    with session.server.mutex:
        others = {str(n): s for n, s in session.server.sessions.items() if s is not session}
    if number not in others:
        raise RpcError("protocol", "invalid-value", "no other session has that session-id")
    others[number].end()
    others[number].hang_up()
