"""The value types that lab keys are declared with, for the core and for plug-ins."""

import ipaddress
import os
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainValidator,
    ValidationError,
    ValidationInfo,
    WithJsonSchema,
    model_validator,
)
from pydantic_core import InitErrorDetails, PydanticCustomError

from orchestrator.errors import InvalidFile, suggest
from orchestrator.lab import names, units
from orchestrator.lab.model import Lab
from orchestrator.textfile import is_writable, read_text

T = TypeVar("T")
_PLAIN_WORDS = {
    "bool": "should be true or false",
    "float": "should be a number",
    "int": "should be a whole number",
}


@dataclass
class Scope:
    """What a value may refer to. Without a folder, only files that the lab already holds."""

    lab: Lab
    nodes: Collection[str]
    folder: Path | None = None
    # Keys that are valid beside those of the outermost model, for suggestions.
    other_keys: Collection[str] = ()


class Keys(BaseModel):
    """A mapping in a lab file. An unknown key is an error that suggests a known one."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, defer_build=True, use_attribute_docstrings=False
    )

    @model_validator(mode="wrap")
    @classmethod
    def _suggest_keys(cls, data: Any, handler: Callable[[Any], Any], info: ValidationInfo) -> Any:
        others: Collection[str] = ()
        if isinstance(info.context, Scope):
            others, info.context.other_keys = info.context.other_keys, ()
        try:
            return handler({} if data is None or data is True else data)
        except ValidationError as error:
            known = [*(f.alias or key for key, f in cls.model_fields.items()), *others]
            details: list[InitErrorDetails] = []
            for item in error.errors():
                text = explain(item)
                if item["type"] == "extra_forbidden":
                    text = _unknown_key(str(item["loc"][-1]), item["input"], known)
                custom = PydanticCustomError("lab", "{text}", {"text": text})
                details.append({"type": custom, "loc": item["loc"], "input": item["input"]})
            raise ValidationError.from_exception_data(cls.__name__, details) from None


def _unknown_key(key: str, value: object, known: list[str]) -> str:
    hint = suggest(key, known)
    if value is None and "did you mean" not in hint:
        hint = " (inside { }, a value with a comma needs quotes, and a list needs [ ])"
    return f"unknown key{hint}"


def explain(error: Any) -> str:
    """One of pydantic's errors, in a lab author's words."""
    if error["type"] == "lab":
        return str(error["msg"])
    if error["type"] == "too_short" and not error["input"]:
        return "should not be empty"
    if error["type"] == "missing":
        return "this key is required"
    if error["type"] in ("model_type", "dict_type"):
        return "should be a mapping of keys to values"
    if error["type"] == "list_type":
        return "should be a list"
    text: str = error["msg"].removeprefix("Value error, ")
    given = error["input"]
    if text.startswith("Input "):
        wanted = _PLAIN_WORDS.get(error["type"].split("_")[0], text.removeprefix("Input "))
        shown = "empty" if given is None else f'"{str(given)[:80]}"'
        text = f"{wanted.replace(chr(39), chr(34))}, not {shown}"
    if isinstance(given, str) and given.startswith("$"):
        text += " (no such param is declared)"
    return text


class NoNode(ValueError):
    """A name that no node has."""


def _node(value: object, info: ValidationInfo) -> str:
    return known_node(names.name(value), info.context.nodes if info.context else ())


def known_node(name: str, nodes: Collection[str]) -> str:
    if name not in nodes:
        raise NoNode(f'no node "{name}"{suggest(name, nodes)}')
    return name


def _nodes(value: object, info: ValidationInfo) -> list[str]:
    return [_node(name, info) for name in dict.fromkeys(names.expand(value))]


def _given(value: object) -> object:
    if value is None:
        raise ValueError("the value is missing")
    return value


def _text(value: object) -> str:
    if isinstance(_given(value), dict | list):
        raise ValueError("should be text; put quotes around it")
    text = names.as_text(value)
    if not is_writable(text):
        raise ValueError("holds a character that cannot be written to a file or a command")
    return text


def _line(value: object) -> str:
    if not (text := _text(value)).isprintable():
        raise ValueError("should be a single line of printable text")
    return text


def _command(value: object) -> list[str]:
    if value in (None, [], {}) or not str(value).strip():
        raise ValueError("the command is empty")
    if isinstance(value, list):
        return [_text(word) for word in value]
    return ["/bin/sh", "-c", _text(value)]


def _file_text(value: object, info: ValidationInfo) -> str:
    scope, name = info.context, _line(value)
    assert isinstance(scope, Scope)
    if name not in scope.lab.attachments:
        try:
            scope.lab.attachments[name] = read_text((scope.folder or Path()) / name)
        except InvalidFile as error:
            raise ValueError(str(error)) from None
    return scope.lab.attachments[name]


def _file_path(value: object, info: ValidationInfo) -> Path:
    scope, name = info.context, _line(value)
    assert isinstance(scope, Scope)
    if name not in scope.lab.files:
        path = ((scope.folder or Path()) / os.path.expanduser(name)).absolute()
        if not os.path.exists(path):
            raise ValueError(f"{path}: no such file")
        scope.lab.files[name] = str(path)
    return Path(scope.lab.files[name])


def _ip(parse: Callable[[str], object], wanted: str) -> Callable[[object], str]:
    def convert(value: object) -> str:
        try:
            if "%" not in str(value):
                return str(parse(str(value)))
        except ValueError:
            pass
        raise ValueError(f'"{str(value)[:80]}" is not {wanted}')

    return convert


def _on_a_link(text: str) -> object:
    if "/" not in text:
        raise ValueError("a bare address would be a /32, which reaches no neighbour")
    return ipaddress.ip_interface(text)


def _listed(value: object) -> object:
    return value if isinstance(value, list) else [] if value is None else [value]


def _allow_single(schema: dict[str, Any]) -> None:
    item = schema.pop("items")
    schema["anyOf"] = [{"type": [schema.pop("type"), "null"], "items": item}, item]


class _OrSingle:
    """Tells the JSON Schema that a list may be given as its one item."""

    def __get_pydantic_json_schema__(self, core: Any, handler: Any) -> Any:
        _allow_single(schema := handler(core))
        return schema


def _quantity(description: str) -> WithJsonSchema:
    return WithJsonSchema({"type": ["string", "number"], "description": description})


_TIME = _quantity("A time, such as 5s or 100ms.")
_RATIO = _quantity("A ratio, such as 20% or 0.2.")
_BIT_RATE = _quantity("A bit rate, such as 10Mbit.")
_PACKET_RATE = _quantity("A packet rate, such as 100/s or 1/5s.")
_BOUND = _quantity("A number, a time, a percentage, a size or a bit rate, as the metric is.")
_SCALAR = WithJsonSchema({"type": ["string", "number", "boolean"]})
_WORDS = WithJsonSchema({"type": ["string", "number", "boolean", "array"]})
_address = _ip(ipaddress.ip_address, "an IP address")
_ipv4 = _ip(ipaddress.IPv4Address, "an IPv4 address")
_prefix = _ip(ipaddress.ip_network, "a prefix with no host bits, such as 10.0.1.0/24")
_cidr = _ip(ipaddress.ip_interface, "an address, such as 10.0.1.1/24")
_link_cidr = _ip(_on_a_link, "an address with its prefix length, such as 10.0.1.1/24")

Seconds = Annotated[float, PlainValidator(units.seconds), _TIME]
Ratio = Annotated[float, PlainValidator(units.ratio), _RATIO]
BitRate = Annotated[float, PlainValidator(units.bits_per_second), _BIT_RATE]
PacketRate = Annotated[float, PlainValidator(units.packets_per_second), _PACKET_RATE]
FlowRate = Annotated[
    units.Pace, PlainValidator(units.pace), _quantity("A packet rate or a bit rate of payload.")
]
Bound = Annotated[float, PlainValidator(units.bound), _BOUND]
WrittenBound = Annotated[Any, AfterValidator(_given), _BOUND]
Name = Annotated[str, PlainValidator(names.name), _SCALAR]
NodeName = Annotated[str, PlainValidator(_node), _SCALAR]
NodeNames = Annotated[list[str], PlainValidator(_nodes), _WORDS]
Text = Annotated[str, PlainValidator(_text), _SCALAR]
Line = Annotated[str, PlainValidator(_line), _SCALAR]
# Text runs in a shell; a list is the program's exact arguments.
Command = Annotated[list[str], PlainValidator(_command), _WORDS]
# Both name a file beside the lab file. The text of the first is kept in the lab.
FileText = Annotated[str, PlainValidator(_file_text), _SCALAR]
FilePath = Annotated[Path, PlainValidator(_file_path), _SCALAR]
Address = Annotated[str, PlainValidator(_address), _SCALAR]
Ipv4Address = Annotated[str, PlainValidator(_ipv4), _SCALAR]
Prefix = Annotated[str, PlainValidator(_prefix), _SCALAR]
AddressWithLength = Annotated[str, PlainValidator(_cidr), _SCALAR]
LinkAddress = Annotated[str, PlainValidator(_link_cidr), _SCALAR]
OneOrMore = Annotated[list[T], BeforeValidator(_listed), _OrSingle()]
