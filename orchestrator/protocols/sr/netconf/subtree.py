"""Subtree filters (RFC 6241, section 6)."""

from collections.abc import Iterable
from xml.etree.ElementTree import Element

from orchestrator.protocols.sr.netconf.transport import monitoring, ours

_LIST_KEYS = (
    *map(ours, ("name", "index")),
    *map(monitoring, ("name", "identifier", "version", "format", "session-id")),
)


def names(term: Element, node: Element) -> bool:
    """A term without a namespace stands for any."""
    return term.tag in (node.tag, node.tag.rpartition("}")[2])


def _content(term: Element) -> str:
    return "" if len(term) else (term.text or "").strip()


def _holds(term: Element, node: Element) -> bool:
    """Whether a node has each value that the term asks of it."""
    tests = (test for test in term if _content(test))
    return all(any(names(t, leaf) and leaf.text == _content(t) for leaf in node) for t in tests)


def filtered(node: Element, terms: Iterable[Element]) -> Element | None:
    """What a subtree filter's terms for this node leave of it."""
    held = [term for term in terms if _holds(term, node)]
    if any(all(map(_content, term)) for term in held):
        return node
    kept, found = Element(node.tag, node.attrib), False
    for child in node:
        inner = [inner for term in held for inner in term if names(inner, child)]
        if (part := filtered(child, inner)) is not None or child.tag in _LIST_KEYS:
            kept.append(child if part is None else part)
        found |= part is not None
    return kept if found else None
