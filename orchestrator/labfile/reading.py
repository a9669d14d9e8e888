"""What the readers of a lab's sections share: validation that collects every problem."""

import re
from collections.abc import Container, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from orchestrator.jsonable import Json
from orchestrator.lab.model import Lab
from orchestrator.lab.refusal import Refusal
from orchestrator.lab.values import Scope, explain
from orchestrator.labfile import blanks
from orchestrator.labfile.document import Document, Place
from orchestrator.plugins import registry
from orchestrator.plugins.parts import validate

# Pydantic puts these in an error's path, for a mapping's key and for the members of a union.
_NOT_A_KEY = re.compile(r"\[key\]|(function-\w+|list|dict|literal)\[.*\]|constrained-\w+")


class Reading:
    def __init__(self, document: Document, lab: Lab, folder: Path | None) -> None:
        self.document = document
        self.lab = lab
        self.folder = folder
        self.node_names: dict[str, Place] = dict.fromkeys(lab.nodes, ())
        # By an event's name, its index in the file's scenario.
        self.event_indexes: dict[str, int] = {}
        # What failed to load. What follows from that is not reported as a second fault.
        self.broken_nodes = False
        self.broken_links = False
        self.broken_names: set[str] = set()
        # Of the innermost `at`.
        self._place: Place = ()

    @property
    def broken_topology(self) -> bool:
        return self.broken_nodes or self.broken_links

    @contextmanager
    def at(self, *place: str | int) -> Iterator[None]:
        """Record a ValueError as a problem at this place, and carry on after the block."""
        outer, self._place = self._place, place
        try:
            yield
        except ValidationError as error:
            for item in error.errors():
                inner = (part for part in item["loc"] if not _NOT_A_KEY.fullmatch(str(part)))
                self.document.complain((*place, *inner), explain(item))
        except Refusal as error:
            self.document.complain((*place, *error.place), str(error))
        except ValueError as error:
            self.document.complain(place, str(error))
        finally:
            self._place = outer

    def notice(self, place: Place, message: str) -> None:
        if (text := str(self.document.problem(place, message))) not in self.lab.notices:
            self.lab.notices.append(text)

    def typed(self, settings: Any, data: Any, other_keys: list[str] | None = None) -> Any:
        """Validate what stands at the place of the innermost `at`."""
        scope = Scope(self.lab, self.node_names, self.folder, other_keys or ())
        found = validate(settings, data, scope)
        for place, harmless in blanks.nulls(data, found, self._place):
            if self.document.is_blank(place) and harmless:
                self.notice(place, blanks.NO_EFFECT)
            elif self.document.is_blank(place):
                self.document.complain(place, blanks.MISSING)
        return found

    def salvaged(self, settings: Any, body: Json, place: Place, other_keys: list[str]) -> Any:
        """Like `typed`, for keys that all have defaults. A bad key is reported and left out."""
        with self.at(*place):
            try:
                return self.typed(settings, body, other_keys)
            except ValidationError as error:
                bad = {item["loc"][0] for item in error.errors()}
                raise
        return self.typed(settings, {key: body[key] for key in body if key not in bad})

    def mapping(self, data: Any, *place: str | int) -> Json:
        if data is not None and not isinstance(data, dict):
            self.document.complain(place, "should be a mapping of keys to values")
        return dict(data) if isinstance(data, dict) else {}

    def sequence(self, data: Any, *place: str | int) -> list[Any]:
        if data is not None and not isinstance(data, list):
            self.document.complain(place, 'should be a list, with "- " before each item')
        return data if isinstance(data, list) else []

    def wanted(self, body: Json, place: Place) -> bool:
        """Take the `when` key out of an item. It lets a param leave the item out."""
        with self.at(*place, "when"):
            return bool(self.typed(bool, body.pop("when", True)))
        return True

    def take_features(
        self, owners: list[str], body: Json, place: Place, but: Container[str] = ()
    ) -> tuple[Json, list[str]]:
        """Take the keys that plug-ins add out of an item. Returns them, and all such keys."""
        features: Json = {}
        offered = {key: owner for owner in owners for key in registry.feature_keys(owner)}
        for key in [key for key in body if key in offered and key not in but]:
            if (value := body.pop(key)) is not False:
                with self.at(*place, key):
                    self.typed(registry.feature(offered[key], key).Settings, value)
                    features[key] = value
        return features, list(offered)
