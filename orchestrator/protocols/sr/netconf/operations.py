"""Answers NETCONF requests (RFC 6241) for the module netrig-sr-policy."""

from collections.abc import Callable, Iterable
from xml.etree.ElementTree import Element, SubElement

from orchestrator.jsonable import Json
from orchestrator.protocols.sr.netconf.transport import MODULE, add_leaf, base, ours, parse

CAPABILITY = f"{MODULE}?module=netrig-sr-policy&revision=2026-12-21"
INPUTS = ("policy", "candidate-path", "eligible")
_LIST_KEYS = (ours("name"), ours("index"))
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


def answer(message: bytes, ask: Ask) -> tuple[Element, bool]:
    """The reply, and whether the session goes on."""
    reply = Element(base("rpc-reply"))
    try:
        operation = _operation(message, reply)
        reply.append(_perform(operation, ask))
        return reply, operation.tag != base("close-session")
    except RpcError as error:
        reply.append(error.element)
        return reply, True


def _operation(message: bytes, reply: Element) -> Element:
    try:
        request = parse(message)
    except ValueError as error:
        raise RpcError("rpc", "malformed-message", str(error)) from None
    reply.attrib.update(request.attrib)
    if request.tag != base("rpc") or len(request) != 1:
        raise RpcError("rpc", "malformed-message", "send an rpc with one operation")
    if "message-id" not in request.attrib:
        where = {"bad_attribute": "message-id", "bad_element": "rpc"}
        raise RpcError("rpc", "missing-attribute", "the rpc has no message-id", **where)
    return request[0]


def _perform(operation: Element, ask: Ask) -> Element:
    if operation.tag == base("get"):
        return _get(operation, ask)
    if operation.tag == base("get-config"):
        # Policies come from the PCE, so the module has no configuration.
        return Element(base("data"))
    if operation.tag == ours("set-eligibility"):
        _consult(ask, set=_inputs(operation))
    elif operation.tag != base("close-session"):
        known = "get, get-config, set-eligibility and close-session"
        raise RpcError("protocol", "operation-not-supported", f"this server has only {known}")
    return Element(base("ok"))


def _consult(ask: Ask, **question: Json) -> Json:
    try:
        reply = ask(**question)
    except OSError:
        raise RpcError("application", "operation-failed", "the head end is not running") from None
    if "error" in reply:
        raise RpcError("application", "invalid-value", reply["error"])
    return reply


def _inputs(operation: Element) -> Json:
    given: dict[str, str] = {}
    for child in operation:
        name = child.tag.rpartition("}")[2]
        if child.tag != ours(name) or name not in INPUTS or name in given:
            raise RpcError("application", "unknown-element", f"unexpected {name}", bad_element=name)
        given[name] = (child.text or "").strip()
    if lacking := next((name for name in INPUTS if name not in given), None):
        raise RpcError("application", "missing-element", f"give {lacking}", bad_element=lacking)
    policy, path, eligible = (given[name] for name in INPUTS)
    if eligible not in ("true", "false"):
        raise RpcError("application", "invalid-value", "eligible should be true or false")
    return {"policy": policy, "path": path, "eligible": eligible == "true"}


def _get(operation: Element, ask: Ask) -> Element:
    data = Element(base("data"))
    data.append(_policies(_consult(ask)["policies"]))
    if (wanted := operation.find("{*}filter")) is None:
        return data
    if wanted.get("type", "subtree") != "subtree":
        raise RpcError("protocol", "operation-not-supported", "only subtree filters are supported")
    chosen = _filtered(data, [wanted]) if len(wanted) else None
    return Element(base("data")) if chosen is None else chosen


def _policies(status: Json) -> Element:
    root = Element(ours("policies"))
    for name, policy in status.items():
        entry = _entry(
            root, "policy", name=name, color=policy["color"], endpoint=policy["endpoint"]
        )
        add_leaf(entry, ours("eligibility-control"), policy["eligibility_control"])
        if policy["active"]:
            add_leaf(entry, ours("active-path"), policy["active"])
        for title, path in policy["paths"].items():
            leaves = {key: path[key] for key in ("preference", "up", "eligible", "held")}
            candidate = _entry(entry, "candidate-path", name=title, **leaves)
            for index, label in enumerate(path["labels"], 1):
                _entry(candidate, "segment", index=index, label=label)
    return root


def _entry(parent: Element, tag: str, **leaves: object) -> Element:
    entry = SubElement(parent, ours(tag))
    for name, value in leaves.items():
        add_leaf(entry, ours(name), value)
    return entry


def _names(term: Element, node: Element) -> bool:
    """A term without a namespace stands for any."""
    return term.tag in (node.tag, node.tag.rpartition("}")[2])


def _content(term: Element) -> str:
    return "" if len(term) else (term.text or "").strip()


def _holds(term: Element, node: Element) -> bool:
    """Whether a node has each value that the term asks of it."""
    tests = (test for test in term if _content(test))
    return all(any(_names(t, leaf) and leaf.text == _content(t) for leaf in node) for t in tests)


def _filtered(node: Element, terms: Iterable[Element]) -> Element | None:
    """What a subtree filter's terms for this node leave of it (RFC 6241, section 6)."""
    held = [term for term in terms if _holds(term, node)]
    if any(all(map(_content, term)) for term in held):
        return node
    kept, found = Element(node.tag), False
    for child in node:
        inner = [inner for term in held for inner in term if _names(inner, child)]
        if (part := _filtered(child, inner)) is not None or child.tag in _LIST_KEYS:
            kept.append(child if part is None else part)
        found |= part is not None
    return kept if found else None
