"""Keys that were written with no value. None may fall back to its default unnoticed."""

from collections.abc import Iterator
from typing import Any, NamedTuple, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from orchestrator.labfile.document import Place

MISSING = "the value is missing; give one (in quotes if it starts with #), or remove the key"
NO_EFFECT = "this key is empty, so it has no effect"


class Null(NamedTuple):
    place: Place
    # Whether it is an empty list, mapping or description, which changes nothing in the run.
    harmless: bool = False


def nulls(written: Any, typed: Any, place: Place) -> Iterator[Null]:
    """Where validation let a null through. One that turns something on, as `ospf:`, is not."""
    if written is None:
        if not isinstance(typed, BaseModel):
            yield Null(place)
    elif isinstance(written, dict) and isinstance(typed, BaseModel):
        for name, field in type(typed).model_fields.items():
            if (key := field.alias or name) not in written:
                continue
            if written[key] is None and field.is_required():
                continue  # a verb that takes no value, as `heal:`
            for found in nulls(written[key], getattr(typed, name), (*place, key)):
                own = written[key] is None
                yield found._replace(harmless=_is_harmless(key, field)) if own else found
    elif isinstance(written, dict) and isinstance(typed, dict):
        for key in written:
            if key in typed:
                yield from nulls(written[key], typed[key], (*place, key))
    elif isinstance(written, list) and isinstance(typed, list):
        for index, pair in enumerate(zip(written, typed, strict=False)):
            yield from nulls(*pair, (*place, index))


def _is_harmless(key: str, field: FieldInfo) -> bool:
    is_mapping = any(get_origin(choice) is dict for choice in get_args(field.annotation))
    return key == "description" or is_mapping or field.default_factory in (list, dict)
