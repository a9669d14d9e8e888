"""`$name` stands for a declared param. Any other `$` is left alone."""

import re
from typing import Any

from orchestrator.lab.names import as_text
from orchestrator.labfile.document import Document, Place

MAX_TEXT = 4 * 1024 * 1024


class Substitution:
    """One pass over a document. It refuses to grow past the limits of a file."""

    def __init__(
        self, document: Document, params: dict[str, Any], origins: dict[str, Place] | None = None
    ) -> None:
        self.document = document
        self.params = params
        # Where the file gives each param its value.
        self.origins = origins or {}
        # The places whose value a param gave.
        self.filled: set[Place] = set()
        self.size = {name: len(str(value)) for name, value in params.items()}
        self.budget = MAX_TEXT
        # Longest first, so that $dead-time is not read as $dead.
        name = "|".join(map(re.escape, sorted(filter(None, params), key=len, reverse=True)))
        self.reference = re.compile(rf"\$(?:\{{({name})\}}|({name})(?!\w))" if name else "(?!)")

    def apply(self, value: Any, place: Place = ()) -> Any:
        if isinstance(value, list):
            return [self.apply(item, (*place, index)) for index, item in enumerate(value)]
        if isinstance(value, dict):
            return self._mapping(value, place)
        if not isinstance(value, str) or "$" not in value:
            return value
        if whole := self.reference.fullmatch(value):
            found = self._value_of(name := whole[1] or whole[2], place)
            if name in self.origins:
                self.document.copy_words(found, self.origins[name], place)
            return found
        return self._in_text(value, place)

    def _mapping(self, mapping: dict[str, Any], place: Place) -> dict[str, Any]:
        found = {}
        for written, item in mapping.items():
            key = self._in_text(written, place) if "$" in written else written
            if key != written:
                self._copy_lines(item, (*place, written), (*place, key))
                self.document.copy_words(item, (*place, written), (*place, key))
            if key in found:
                self.document.complain((*place, key), "duplicate key, once params are filled in")
            found[key] = self.apply(item, (*place, key))
        return found

    def _copy_lines(self, value: Any, old: Place, new: Place) -> None:
        if old not in self.document.lines:
            return
        self.document.lines[new] = self.document.lines[old]
        if isinstance(value, dict | list):
            for key, item in value.items() if isinstance(value, dict) else enumerate(value):
                self._copy_lines(item, (*old, key), (*new, key))

    def _in_text(self, text: str, place: Place) -> str:
        def replace(match: re.Match[str]) -> str:
            value = self._value_of(match[1] or match[2], place)
            items = value if isinstance(value, list) else [value]
            if any(isinstance(item, dict | list) for item in items):
                self.document.complain(place, f"{match[0]} is nested, so it cannot stand in text")
            return ",".join(map(as_text, items))

        return self.reference.sub(replace, text)

    def _value_of(self, name: str, place: Place) -> Any:
        self.filled.add(place)
        self.budget -= self.size[name]
        if self.budget < 0:
            self.document.complain(place, "params expand past the limit of 4 MiB")
            self.document.raise_problems()
        return self.params[name]
