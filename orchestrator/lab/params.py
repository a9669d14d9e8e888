"""`$name` stands for a declared param. Any other `$` is left alone."""

import re
from typing import Any

from orchestrator.lab.document import MAX_VALUES, Document, Place

MAX_TEXT = 16 * 1024 * 1024

_REFERENCE = re.compile(r"\$(?:\{([\w-]+)\}|(\w+))")


class Substitution:
    """One pass over a document. It refuses to grow past the limits of a file."""

    def __init__(self, document: Document, params: dict[str, Any]) -> None:
        self.document = document
        self.params = params
        self.size = {name: len(str(value)) for name, value in params.items()}
        self.budget = MAX_TEXT + MAX_VALUES

    def apply(self, value: Any, place: Place = ()) -> Any:
        if isinstance(value, list):
            return [self.apply(item, (*place, index)) for index, item in enumerate(value)]
        if isinstance(value, dict):
            return dict(self._entry(key, item, place) for key, item in value.items())
        if not isinstance(value, str) or "$" not in value:
            return value
        whole = _REFERENCE.fullmatch(value)
        if whole and (name := whole[1] or whole[2]) in self.params:
            return self._value_of(name, place)
        return self._in_text(value, place)

    def _entry(self, key: str, item: Any, place: Place) -> tuple[str, Any]:
        new_key = self._in_text(key, place)
        if (*place, key) in self.document.lines:
            self.document.lines[(*place, new_key)] = self.document.lines[(*place, key)]
        return new_key, self.apply(item, (*place, key))

    def _in_text(self, text: str, place: Place) -> str:
        def replace(match: re.Match[str]) -> str:
            if (name := match[1] or match[2]) not in self.params:
                return match[0]
            value = self._value_of(name, place)
            return str(value).lower() if isinstance(value, bool) else str(value)

        return _REFERENCE.sub(replace, text)

    def _value_of(self, name: str, place: Place) -> Any:
        self.budget -= self.size[name]
        if self.budget < 0:
            self.document.complain(place, "params expand past the limit of 16 MiB")
            self.document.raise_problems()
        return self.params[name]
