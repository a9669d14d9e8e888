"""A router's state as plain values, and those as text."""

from typing import Any

from orchestrator.protocols.sturp.addresses import show, show_prefix
from orchestrator.protocols.sturp.router import Router
from orchestrator.protocols.sturp.settings import LINK_TYPES

Json = dict[str, Any]
TYPE_NAMES = {kind.code: name for name, kind in LINK_TYPES.items()}
COUNTERS = (
    *("hellos", "requests", "responses", "repeats", "repairs"),
    *("floods_for_launch", "floods_for_traffic", "floods_for_refresh", "floods_for_operator"),
    *("malformed", "unexpected", "neighbours_refused", "id_clashes"),
)


def summary(router: Router) -> Json:
    return {"hash": f"{router.view.hash:08x}", "radius": router.radius}


def describe(router: Router) -> Json:
    view, settings = router.view, router.settings
    names = {node[8:]: show(node) for node in view.entries}
    return {
        "router": show(router.id),
        "mode": "eager" if settings.eager else "sloppy",
        **summary(router),
        "busy": router.busy,
        "timers": {"hello": settings.hello, "hold": settings.hold, "refresh": settings.refresh},
        "neighbours": [
            {
                "router": show(each.router),
                "address": each.address,
                "interface": each.interface,
                "type": TYPE_NAMES[each.link.type.code],
                "cost": each.link.cost,
                "hash": f"{each.hello.hash:08x}",
                "radius": each.hello.radius,
            }
            for each in router.neighbours.values()
        ],
        "topology": [
            {
                "node": show(node),
                "sequence": table.sequence,
                "reachable": node in view.paths,
                "links": [f"{names.get(a, a.hex())}={cost}" for a, _, cost in table.links],
                "services": table.services,
            }
            for node, (table, _, _) in sorted(view.entries.items())
        ],
        "routes": [
            {
                "destination": show_prefix(prefix),
                "via": hop.address,
                "interface": hop.interface,
                "cost": view.paths[view.owners[prefix]].cost,
                "hops": view.paths[view.owners[prefix]].hops,
            }
            for prefix, hop in sorted(router.routes().items())
        ],
        "traffic": [{"from": show(a), "to": show(b)} for a, b in router.traffic.flows],
        "counters": {name: router.counters[name] for name in COUNTERS},
    }


def as_text(answer: Json) -> str:
    """Single values come first, and then a table for each list."""
    lines = [f"{k}: {_cell(v)}" for k, v in answer.items() if not isinstance(v, list)]
    for title, rows in answer.items():
        if isinstance(rows, list):
            lines += ["", f"{title}:", *_table(rows)] if rows else ["", f"{title}: none"]
    return "\n".join(lines)


def _cell(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {item:g}" for key, item in value.items())
    if isinstance(value, bool):
        return "yes" if value else "no"
    return " ".join(value) if isinstance(value, list) else str(value)


def _table(rows: list[Json]) -> list[str]:
    cells = [list(map(str.upper, rows[0])), *(list(map(_cell, row.values())) for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
