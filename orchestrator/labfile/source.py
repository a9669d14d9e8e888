"""What a `Lab` was loaded from. With it, the lab can be expanded again or written back."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from orchestrator.errors import BadInput
from orchestrator.jsonable import Json, dumps, restore
from orchestrator.lab.model import Lab
from orchestrator.lab.spelling import spellings_in
from orchestrator.labfile.changes import ABSENT, Draft, differences, put, value_at
from orchestrator.labfile.document import Document, Place, show_place
from orchestrator.labfile.writing import document_of, yaml_text


class Choices(NamedTuple):
    """What is given to a lab file from outside. With None, the file decides."""

    case: str | None
    params: Mapping[str, Any]
    seed: int | None

    def then(self, later: "Choices") -> "Choices":
        return Choices(
            self.case if later.case is None else later.case,
            {**self.params, **later.params},
            self.seed if later.seed is None else later.seed,
        )


NO_CHOICES = Choices(None, {}, None)


def _changed_choices(loaded: Lab, lab: Lab) -> Choices:
    return Choices(
        None if lab.case == loaded.case else lab.case,
        {
            key: value
            for key, value in lab.params.items()
            if loaded.params.get(key, ABSENT) != value
        },
        None if lab.seed == loaded.seed else lab.seed,
    )


@dataclass
class Source:
    document: Document
    # `build_lab`, with the folder of the lab's files.
    build: Callable[..., Lab]
    choices: Choices
    # The file's key or index for each node, link and event.
    places: dict[Place, Any]
    # The lab as it was loaded, in JSON.
    loaded: str
    # Where the files that it names are looked for.
    folder: Path

    def _expand(self, lab: Lab) -> tuple[Document, Choices, Lab, list[Place]]:
        """The file and choices with the lab's changes, their lab, and the changes that it lacks."""
        loaded, document = restore(Lab, json.loads(self.loaded)), self.document
        changes = [place for place in differences(loaded, lab) if place[0] not in Choices._fields]
        if changes:
            draft = Draft({"name": loaded.name} | document.data, loaded, self.places)
            draft.take(lab, changes)
            document = document_of(draft.data, document.file)
        choices = self.choices.then(_changed_choices(loaded, lab))
        built = self.build(document, **choices._asdict())
        left = [place for place in changes if value_at(built, place) != value_at(lab, place)]
        return document, choices, built, left

    def revise(self, lab: Lab, later: Choices) -> Lab:
        """A change that the file has no key for is made again in the new lab."""
        document, choices, built, left = self._expand(lab)
        revised = built
        if later != NO_CHOICES:
            revised = self.build(document, **choices.then(later)._asdict())
        for place in left:
            has_owner = value_at(revised, place[:-1]) is not ABSENT
            if not has_owner or value_at(revised, place[:2]) != value_at(built, place[:2]):
                raise BadInput(
                    f"{show_place(place)} was changed by hand, and the case, params or seed"
                    " change it too; load the lab with those first, and then change it"
                )
        revised = copy_of(revised)
        for place in left:
            put(value_at(revised, place[:-1]), place[-1], value_at(lab, place))
        return copy_of(revised) if left else revised

    def mapping(self, lab: Lab) -> Json:
        document, (_, params, seed), built, left = self._expand(lab)
        if left:
            raise BadInput(
                f"the change to {show_place(left[0])} cannot be written as a lab file;"
                " make it in the mapping that to_mapping() gives for the unchanged lab"
            )
        written = {"name": built.name} | document.data
        if params:
            written["params"] = {**written["params"], **params}
        # Through YAML, so that it shares nothing with the lab or within itself.
        data: Json = document_of(written, document.file).data
        if seed not in (None, data.get("seed", 1)):
            data["seed"] = seed
        if built.case is not None:
            data["cases"] = {built.case: None} | data["cases"]
        for case in (data.get("cases") or {}).values():
            for key in params if isinstance(value_at(case, ("set",)), dict) else ():
                case["set"].pop(key, None)
        return data

    def yaml(self, lab: Lab) -> str:
        return yaml_text(self.mapping(lab))


def copy_of(lab: Lab) -> Lab:
    """No two of its parts share a value, so a change to one node is a change to that node alone."""
    saved = dumps(replace(lab, spellings=list(spellings_in(lab))))
    return replace(restore(Lab, json.loads(saved)), source=lab.source)


def revise(lab: Lab, choices: Choices) -> Lab:
    """A new lab, with all that follows from these choices and from any changes to its fields."""
    if isinstance(lab.source, Source):
        if choices != NO_CHOICES or dumps(lab) != lab.source.loaded:
            return lab.source.revise(lab, choices)
    elif (own := Choices(lab.case, lab.params, lab.seed)).then(choices) != own:
        raise BadInput(f'"{lab.name}" has no lab file, so it takes no other case, params or seed')
    return copy_of(lab)
