"""Dataclasses to JSON and back, with the standard library alone."""

import dataclasses
import json
import os
import types
from collections.abc import Callable
from enum import Enum
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast, get_args, get_origin

T = TypeVar("T")
Json = dict[str, Any]


@cache
def _saved(kind: Any) -> list[dataclasses.Field[Any]]:
    return [field for field in dataclasses.fields(kind) if field.metadata.get("saved", True)]


def fields_of(value: Any) -> Json:
    """Those of a dataclass, without any whose metadata has `saved: False`."""
    kind: Any = type(value)
    return {field.name: getattr(value, field.name) for field in _saved(kind)}


def dumps(value: Any, indent: int | None = None) -> str:
    return json.dumps(value, default=fields_of, indent=indent)


@cache
def _reader(kind: Any) -> Callable[[Any], Any]:
    if dataclasses.is_dataclass(kind) and isinstance(kind, type):
        readers = {field.name: _reader(cast(Any, field.type)) for field in _saved(kind)}
        return lambda data: kind(**{k: readers[k](v) for k, v in data.items() if k in readers})
    if isinstance(kind, type) and issubclass(kind, Enum):
        return kind
    origin = get_origin(kind)
    if origin is list:
        item = _reader(get_args(kind)[0])
        return lambda data: [item(value) for value in data]
    if origin is dict:
        entry = _reader(get_args(kind)[1])
        return lambda data: {key: entry(value) for key, value in data.items()}
    if origin is types.UnionType:
        first = _reader(get_args(kind)[0])
        return lambda data: None if data is None else first(data)
    return lambda data: data


def restore(kind: type[T], data: Any) -> T:
    """Rebuild a dataclass. Unknown keys are dropped, and absent ones take their defaults."""
    key: Any = kind
    restored: T = _reader(key)(data)
    return restored


def write_atomically(path: Path, text: str) -> None:
    """A reader sees the old file or the whole new one, even when the disk fills."""
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        draft.write_text(text, encoding="utf-8")
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
