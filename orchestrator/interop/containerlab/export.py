"""A lab as a containerlab topology, and beside it a lab that runs that topology here."""

import io
import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML

from orchestrator.errors import BadInput, CannotRun
from orchestrator.interop.containerlab import variables
from orchestrator.interop.containerlab.export_node import ExportedNode
from orchestrator.jsonable import Json, dumps
from orchestrator.lab.model import Expectation, Flow, Lab, Link
from orchestrator.labfile.loader import load_lab
from orchestrator.manager.staging import refuse_used
from orchestrator.plugins import planning

NOTES = "NOT-CARRIED-OVER.txt"
OPTIONAL_FLOW_KEYS = (
    *("start", "size", "any_source", "source_address"),
    *("outage", "linger", "traffic_class", "ttl"),
    *("protocol", "congestion", "joined", "spacing"),
)


@dataclass
class Export:
    topology: Path
    lab: Path
    left_out: list[str]


def _yaml(data: Json) -> str:
    writer = YAML(typ="safe", pure=True)
    writer.default_flow_style, writer.width = False, 1 << 20
    writer.sort_base_mapping_type_on_output = False  # type: ignore[assignment]
    # By way of JSON, so that it holds plain values and no aliases.
    writer.dump(json.loads(dumps(data)), text := io.StringIO())
    return text.getvalue()


def _links(link: Link) -> Iterator[Json]:
    ends = [{"node": end.node, "interface": end.name, "mac": end.mac} for end in link.ends]
    pairs = [ends]
    if link.lan:
        ports = (f"nr{link.index}p{number}" for number in range(len(ends)))
        pairs = [[end, {"node": link.name, "interface": next(ports)}] for end in ends]
    for pair in pairs:
        yield {"type": "veth", "endpoints": pair, "mtu": link.mtu}


def _left_out(lab: Lab, wires: list[Link]) -> Iterator[str]:
    if others := [link for link in lab.links if not link.is_a("wire")]:
        yield f"{len(others)} {others[0].medium} link(s): containerlab has only wires"
    for link in wires:
        if link.lan:
            yield (
                f"the LAN {link.name} is a bridge that must exist before you deploy:"
                f" ip link add {link.name} up type bridge"
            )
        if keys := {key: None for each in link.impairments for key in each.given()}:
            yield f"{' and '.join(keys)} on {link.name}: use containerlab tools netem set"
    for what, items in (
        ("flows", lab.flows),
        ("the scenario", lab.events),
        ("expectations", [*lab.expectations, *lab.command_checks]),
    ):
        if items:
            yield f"{what}: containerlab has none; see {lab.name}.yaml"
    if len(lab.cases) > 1:
        yield f"the cases other than {lab.case}: export each with --case"
    for key in lab.extras:
        yield f'the lab\'s key "{key}", which netrig itself carries out'


def _flow(flow: Flow) -> Json:
    keys: Json = {"from": flow.source, "to": flow.receivers}
    keys["group" if flow.multicast else "address"] = flow.address
    pace = {"duration": 1 / flow.rate} if flow.greedy else {"rate": flow.rate, "count": flow.count}
    keys |= {**pace, "port": flow.port}
    plain = Flow("", 0, "", [], "", 0, 1, 1)
    for key in OPTIONAL_FLOW_KEYS:
        if (value := getattr(flow, key)) != getattr(plain, key):
            keys[key] = value
    return keys | flow.extras


def _all_of(wanted: list[Expectation]) -> Any:
    """The lab and its case may both bound a metric, and the exported lab names it once."""
    value = wanted[-1].equals
    if isinstance(value, str) or (value is not None and len(wanted) == 1):
        return value
    least = [v for each in wanted for v in (each.min, each.equals) if v is not None]
    most = [v for each in wanted for v in (each.max, each.equals) if v is not None]
    return ({"min": max(least)} if least else {}) | ({"max": min(most)} if most else {})


def _expectations(lab: Lab) -> Iterator[tuple[str, Any]]:
    by_metric: dict[str, list[Expectation]] = {}
    for each in lab.expectations:
        by_metric.setdefault(each.metric, []).append(each)
    yield from ((metric, _all_of(wanted)) for metric, wanted in by_metric.items())
    for check in lab.command_checks:
        keys = {key: value for key, value in vars(check).items() if value is not None}
        yield keys.pop("name").replace(".", "_"), {"run": keys.pop("argv"), **keys}


def _write_lab(lab: Lab, topology: Path, path: Path) -> list[str]:
    """With as much as still loads: a part may lean on a link's name, or on a plug-in's key."""
    body: Json = {"name": lab.name, "topology": topology.name, "deadline": lab.deadline}
    body |= {k: v for k, v in (("clock", lab.clock), ("settle", lab.settle)) if v is not None}
    body["duration"] = lab.duration
    parts = [("flows", flow.name, _flow(flow)) for flow in lab.flows]
    parts += [("scenario", e.name, {**e.settings, "name": e.name}) for e in lab.events]
    parts += [("expect", name, value) for name, value in _expectations(lab)]

    def loads(chosen: list[tuple[str, str, Any]]) -> bool:
        sections: Json = {}
        for section, name, value in chosen:
            sections.setdefault(section, {})[name] = value
        if "scenario" in sections:
            sections["scenario"] = list(sections["scenario"].values())
        path.write_text(_yaml(body | sections), encoding="utf-8")
        try:
            planning.plan_lab(load_lab(path))
        except BadInput:
            return False
        return True

    if loads(parts):
        return []
    kept: list[tuple[str, str, Any]] = []
    for part in parts:
        kept += [part] if loads([*kept, part]) else []
    loads(kept)
    return [f'"{part[1]}" of {part[0]}, in {path.name} too' for part in parts if part not in kept]


def export(lab: Lab, out: str | Path, chosen_images: dict[str, str] | None = None) -> Export:
    """`chosen_images` stand in for netrig's own, by their names: `frr` and `daemons`."""
    refuse_used(out)
    plan, folder = planning.plan_lab(lab), Path(out)
    wires = [link for link in lab.links if link.is_a("wire")]
    nodes: Json = {}
    files: dict[str, str] = {}
    left_out = list(_left_out(lab, wires))
    remarks: dict[str, list[str]] = {}
    for name, node in lab.nodes.items():
        exported = ExportedNode(lab, node, plan.nodes[name])
        nodes[name] = exported.body(chosen_images or {})
        files |= exported.files
        for remark in exported.left_out:
            remarks.setdefault(remark, []).append(name)
    left_out += [f"{', '.join(names)}: {remark}" for remark, names in remarks.items()]
    nodes |= {link.name: {"kind": "bridge"} for link in wires if link.lan}
    if odd := [name for name in nodes if name.startswith("_")]:
        raise BadInput(f'containerlab allows no name that starts with _, as "{odd[0]}" does')
    topology: Json = {"nodes": nodes}
    if wires:
        topology["links"] = [pair for link in wires for pair in _links(link)]
    text = _yaml({"name": lab.name.lstrip("_-") or "lab", "topology": topology})
    # containerlab reads the file as a Go template, and then fills in variables.
    files[f"{lab.name}.clab.yml"] = variables.escape(text).replace("{{", variables.BRACES)
    done = Export(folder / f"{lab.name}.clab.yml", folder / f"{lab.name}.yaml", left_out)
    try:
        for name, text in files.items():
            (path := folder / name).parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text, encoding="utf-8")
            if text.startswith("#!"):
                path.chmod(0o755)
        left_out += _write_lab(lab, done.topology, done.lab)
        (folder / NOTES).write_text("".join(f"{line}\n" for line in left_out), encoding="utf-8")
    except OSError as error:
        raise CannotRun(f"cannot write to {folder}: {error.strerror}") from None
    return done
