"""A node's settings: its own over its group's, those over its kind's, and those over defaults."""

import shlex
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from orchestrator.errors import suggest
from orchestrator.jsonable import Json
from orchestrator.lab.names import as_text
from orchestrator.labfile.document import Document, Place

_SHAPES: dict[str, type] = {
    **dict.fromkeys(("env", "sysctls", "labels"), dict),
    **dict.fromkeys(("binds", "exec", "env-files", "cap-add"), list),
    **dict.fromkeys(("kind", "group", "image", "cmd", "entrypoint", "network-mode"), str),
}
_WANTED: dict[type, str] = {dict: "a mapping of keys to values", list: "a list", str: "text"}


def shaped(document: Document, value: Any, shape: type, place: Place) -> Any:
    """The value, or after a complaint an empty one."""
    if shape is str and not isinstance(value, dict | list):
        return as_text(value)
    if not isinstance(value, shape) and value is not None:
        document.complain(place, f"should be {_WANTED[shape]}")
    return value if isinstance(value, shape) else shape()


@dataclass
class Settings:
    """`layers` go from the weakest to the node's own, each with its place in the file."""

    document: Document
    name: str
    layers: list[tuple[Json, Place]]
    magic: dict[str, str]

    @classmethod
    def of(cls, document: Document, topology: Json, name: str, lab_folder: Path) -> "Settings":
        def layer(*path: str) -> tuple[Json, Place]:
            body: Any = topology
            for depth, key in enumerate(path, 1):
                body = shaped(document, body.get(key), dict, ("topology", *path[:depth]))
            place = ("topology", *path)
            given = {key: value for key, value in body.items() if value is not None}
            for key in given.keys() & _SHAPES.keys():
                given[key] = shaped(document, given[key], _SHAPES[key], (*place, key))
            return given, place

        defaults, own = layer("defaults"), layer("nodes", name)
        kind = own[0].get("kind") or defaults[0].get("kind", "")
        named = (own, layer("kinds", kind), defaults)
        group = layer("groups", next((b["group"] for b, _ in named if b.get("group")), ""))
        kind = own[0].get("kind") or group[0].get("kind") or kind
        magic = {
            "__clabNodeName__": name,
            "__clabNodeDir__": str(lab_folder / name),
            "__clabDir__": str(lab_folder),
            "__clabLabName__": lab_folder.name,
        }
        return cls(document, name, [defaults, layer("kinds", kind), group, own], magic)

    @property
    def keys(self) -> list[str]:
        return list(dict.fromkeys(key for body, _ in self.layers for key in body))

    def place(self, key: str) -> Place:
        given = [(*place, key) for body, place in self.layers if key in body]
        return given[-1] if given else self.layers[-1][1]

    def text(self, key: str) -> str:
        return self.filled(next((b[key] for b, _ in reversed(self.layers) if b.get(key)), ""))

    def mapping(self, key: str) -> dict[str, str]:
        found = (item for body, _ in self.layers for item in body.get(key, {}).items())
        return {name: self.filled(as_text(value)) for name, value in found}

    def items(self, key: str) -> list[tuple[str, Place]]:
        """Of all layers' lists, joined."""
        return [
            (self.filled(shaped(self.document, item, str, (*place, key, n))), (*place, key, n))
            for body, place in self.layers
            for n, item in enumerate(body.get(key, []))
        ]

    def filled(self, text: str) -> str:
        for variable, value in self.magic.items():
            text = text.replace(variable, value)
        return text

    def words(self, text: str, place: Place) -> list[str]:
        """containerlab splits a command as a shell would, and runs it without one."""
        try:
            return shlex.split(text)
        except ValueError as error:
            self.document.complain(place, f"cannot split this command: {str(error).lower()}")
            return []

    def kind(self, known: tuple[str, ...]) -> str | None:
        if (kind := self.text("kind")) in known:
            return kind
        hint = suggest(kind, known)
        message = (
            f'netrig runs the kinds "linux" and "bridge" only, and "{self.name}" is "{kind[:80]}"'
            + (hint if kind.lower().startswith(("li", "br")) else "; run it with containerlab")
        )
        self.document.complain(self.place("kind"), message if kind else 'give it a "kind"')
        return None
