"""`needs`: the kernel features that a lab's own commands use."""

from typing import Annotated

from pydantic import AfterValidator

from orchestrator.errors import suggest
from orchestrator.lab.model import Lab
from orchestrator.lab.values import Line, OneOrMore
from orchestrator.needs import Needs
from orchestrator.plugins import registry
from orchestrator.plugins.base import Extra


def _feature(name: str) -> str:
    if name not in (known := registry.names("kernel_features")):
        raise ValueError(f'no kernel feature "{name[:80]}"{suggest(name, known)}')
    return name


class StatedNeeds(Extra[list[str]]):
    Settings = OneOrMore[Annotated[Line, AfterValidator(_feature)]]

    def needs(self, lab: Lab) -> Needs:
        return Needs.of(*self.settings)
