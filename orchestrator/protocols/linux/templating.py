"""Renders a node's own `files` and `config` as Jinja2 templates, where it has `template: true`."""

from typing import Any

import jinja2
from jinja2.sandbox import ImmutableSandboxedEnvironment

from orchestrator.jsonable import Json
from orchestrator.lab import routed
from orchestrator.lab.model import Interface, Lab, Node
from orchestrator.lab.refusal import Refusal

MAX_CHARACTERS = 4 << 20
_ENVIRONMENT = ImmutableSandboxedEnvironment(
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
)


def _interface(end: Interface) -> Json:
    addresses = {"addresses": end.addresses, "ipv4": end.address(4), "ipv6": end.address(6)}
    return {"node": end.node, "name": end.name, "vrf": end.vrf, "vlan": end.vlan, **addresses}


def _nodes(lab: Lab) -> Json:
    """Plain values, so that a template depends on nothing inside netrig."""
    return {
        name: {
            "name": name,
            "kind": node.kind,
            "number": node.index + 1,
            "router_id": node.router_id,
            "loopbacks": node.loopbacks,
            "ipv4": lab.address(name, 4),
            "ipv6": lab.address(name, 6),
            "interfaces": [
                _interface(end) | {"peers": list(map(_interface, routed.peers(lab, end)))}
                for end in routed.interfaces(lab, name, None)
            ],
        }
        for name, node in lab.nodes.items()
    }


def fill(text: str, lab: Lab, node: Node, *place: str) -> str:
    """`place` is the text's key, for an error."""
    nodes = lab.derived(_nodes)
    values: dict[str, Any] = {"node": nodes[node.name], "nodes": nodes, "params": lab.params}
    pieces, size = [], 0
    try:
        for piece in _ENVIRONMENT.from_string(text).generate(values):
            pieces.append(piece)
            if (size := size + len(piece)) > MAX_CHARACTERS:
                raise ValueError("its text passes the limit of 4 MiB")
    except jinja2.TemplateSyntaxError as error:
        raise Refusal(f"line {error.lineno} of the template: {error.message}", *place) from None
    except Exception as error:  # An expression of the user's can raise anything.
        raise Refusal(f'the template fails for "{node.name}": {error}', *place) from None
    return "".join(pieces)
