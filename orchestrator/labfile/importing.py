"""The `topology` key: nodes and links from another tool's file, under the lab's own."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from orchestrator.errors import InvalidFile, Problem
from orchestrator.jsonable import Json
from orchestrator.lab import names
from orchestrator.lab.keys import TopologyKeys
from orchestrator.lab.refusal import known
from orchestrator.labfile.document import Document, read_document
from orchestrator.labfile.reading import Reading
from orchestrator.plugins import registry


@dataclass
class Imported:
    """What a reader in `netrig.topologies` gives: `nodes` and `links` as a lab file has them.

    Each comes with where it was written, as a problem without its message.
    """

    name: str = ""
    nodes: dict[str, tuple[Json, Problem]] = field(default_factory=dict)
    links: list[tuple[Json, Problem]] = field(default_factory=list)
    attachments: dict[str, str] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)


def plain_name(name: str) -> str:
    """Other tools allow more in a name."""
    return re.sub(r"[^A-Za-z0-9_-]|(?<=-)-", "_", name)


def topology_in(folder: Path) -> Path | None:
    """A reader with a dot in its name, such as `lab.conf`, takes a folder that has that file."""
    files = (folder / name for name in registry.names("topologies") if "." in name)
    return next((path for path in files if os.path.isfile(path)), None)


def _format_by_name(source: str) -> str | None:
    """The reader `gml` takes `net.gml`, and the reader `lab.conf` takes `lab.conf`."""
    path, readers = Path(source), registry.names("topologies")
    if "." in path.name and path.name in readers:
        return path.name
    suffix = path.suffix.lower().removeprefix(".")
    return suffix if suffix in readers else None


def _format_of(keys: TopologyKeys) -> str:
    if keys.format:
        return known(keys.format, registry.names("topologies"), "topology format", "format")
    if re.fullmatch(r".+:\w+", keys.source) or keys.source.endswith(".py"):
        return "mininet"
    return _format_by_name(keys.source) or "containerlab"


def read_lab_file(path: Path) -> Document:
    """Another tool's file stands for a lab with that topology and nothing else."""
    is_containerlab = re.search(r"\.clab\.ya?ml$", path.name, re.IGNORECASE)
    if not is_containerlab and not _format_by_name(path.name):
        document = read_document(path)
        inner = document.data.get("topology") if isinstance(document.data, dict) else None
        if not isinstance(inner, dict) or "nodes" not in inner:
            return document
    return Document(str(path), {"topology": path.name})


def take_topology(reading: Reading, given: Any, sections: Json) -> None:
    """Add to the `nodes` and `links` of `sections`."""
    document, found = reading.document, None
    with reading.at("topology"):
        keys = reading.typed(TopologyKeys, given if isinstance(given, dict) else {"from": given})
        folder = reading.folder or Path()
        if not keys.format and (inner := topology_in(folder / keys.source)):
            keys = keys.model_copy(update={"source": f"{keys.source}/{inner.name}"})
        found = registry.load("topologies", _format_of(keys))(folder, keys.source, keys.args)
    if found is None:
        raise InvalidFile(document.problems)
    lab = reading.lab
    lab.name = found.name if found.name and not document.lines else lab.name
    lab.attachments |= found.attachments
    lab.notices += found.notices
    document.lines, document.origins = dict(document.lines), {}
    nodes = {name: body for name, (body, _) in found.nodes.items()}
    document.origins |= {("nodes", name): origin for name, (_, origin) in found.nodes.items()}
    for key, body in reading.mapping(sections["nodes"], "nodes").items():
        with reading.at("nodes", key):
            _add_nodes(reading, nodes, key, body, found)
    # The lab's own links keep their numbers, for error messages.
    links = list(reading.sequence(sections["links"], "links"))
    for body, origin in found.links:
        document.origins["links", len(links)] = origin
        links.append(body)
    sections["nodes"], sections["links"] = nodes, links


def _add_nodes(reading: Reading, nodes: Json, key: str, body: Any, found: Imported) -> None:
    """New nodes, or more keys for those of the topology."""
    members, lines = names.expand(key), reading.document.lines
    if not (shared := [name for name in members if name in found.nodes]):
        nodes[key] = body
        return
    if shared != members:
        raise ValueError(f'"{shared[0]}" is in the topology and others are not; list them apart')
    own = {"kind": body} if isinstance(body, str) else reading.mapping(body, "nodes", key)
    for name in members:
        nodes[name] = nodes[name] | own
        reading.document.copy_words(own, ("nodes", key), ("nodes", name))
        for inner in own:
            lines["nodes", name, inner] = lines.get(("nodes", key, inner), lines["nodes", key])
