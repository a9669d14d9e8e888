"""The `image` key of a node."""

import re
from typing import Annotated, Any, ClassVar

from pydantic import AfterValidator, BeforeValidator, WithJsonSchema

from orchestrator.lab.model import Lab, Node
from orchestrator.lab.values import Command, Keys, Line, OneOrMore
from orchestrator.plugins import parts
from orchestrator.plugins.base import Feature


def _reference(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][\w.:/@-]{0,400}", name, re.ASCII) or ".." in name:
        raise ValueError(f'"{name[:80]}" is not the name of an image, such as debian:12')
    return name


def _capability(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z_]{3,30}", name):
        raise ValueError(f'"{name[:80]}" is not a capability, such as NET_ADMIN')
    return name.upper().removeprefix("CAP_")


class ImageKeys(Keys):
    name: Annotated[Line, AfterValidator(_reference)]
    # As in a Dockerfile. An entrypoint drops the image's command.
    entrypoint: Command | None = None
    command: Command | None = None
    # Whether the image's program runs at all.
    start: bool = True
    capabilities: OneOrMore[Annotated[Line, AfterValidator(_capability)]] | None = None
    # Where no engine is, the node runs the machine's own programs.
    optional: bool = False


def _named(value: object) -> object:
    return value if isinstance(value, dict) else {"name": value}


_SHAPE = {"type": ["string", "object"], "description": "An image's name, or a mapping with it."}


class Image(Feature[ImageKeys]):
    Settings: ClassVar[Any] = Annotated[ImageKeys, BeforeValidator(_named), WithJsonSchema(_SHAPE)]


def image_of(lab: Lab, node: Node) -> ImageKeys | None:
    if "image" not in node.features:
        return None
    keys: ImageKeys = parts.features_of(lab, node)["image"].settings
    return keys
