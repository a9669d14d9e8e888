"""The keys `system`, of a lab or a node, and `packages`."""

import re
from typing import Annotated, Any, ClassVar, Literal

from pydantic import AfterValidator, Field

from orchestrator.lab.values import Line
from orchestrator.plugins.base import Extra, Feature

SystemName = Literal["host", "debian-12", "debian-13"]
MOST_PACKAGES = 200


def package_name(name: str) -> str:
    if not re.fullmatch(r"[a-z0-9][a-z0-9+.-]{0,100}[a-z0-9+]", name):
        raise ValueError(f'"{name[:80]}" is not the name of a Debian package, such as iperf3')
    return name


class LabSystem(Extra[str]):
    Settings: ClassVar[Any] = SystemName


class NodeSystem(Feature[str]):
    Settings: ClassVar[Any] = SystemName


class Packages(Extra[list[str]]):
    Settings: ClassVar[Any] = Annotated[
        list[Annotated[Line, AfterValidator(package_name)]], Field(max_length=MOST_PACKAGES)
    ]
