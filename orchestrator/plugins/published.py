"""The lab key `published`: someone else's figures, which reports show beside ours."""

from pydantic import Field

from orchestrator.errors import suggest
from orchestrator.lab.model import Lab
from orchestrator.lab.refusal import Refusal
from orchestrator.lab.values import Bound, Keys, Line, Name
from orchestrator.plugins import parts
from orchestrator.plugins.base import Extra

KEY = "published"


class PublishedKeys(Keys):
    source: Line
    # For every case. A case's own figures come on top.
    figures: dict[Line, Bound] = Field(default_factory=dict)
    cases: dict[Name, dict[Line, Bound]] = Field(default_factory=dict)


class Published(Extra[PublishedKeys]):
    """They never count to the verdict."""

    Settings = PublishedKeys

    def figures(self, lab: Lab) -> dict[str, float]:
        return self.settings.figures | self.settings.cases.get(lab.case or "", {})

    def expand(self, lab: Lab, owner: Lab) -> None:
        for case in self.settings.cases:
            if case not in lab.cases:
                raise Refusal(f'no case "{case}"{suggest(case, lab.cases)}', "cases", case)
        wanted = self.figures(lab)
        meters = [meter for meter in parts.meters(lab) if not meter.textual]
        known = {name for meter in meters for name in meter.known(wanted.keys())}
        for name in (name for name in wanted if name not in known):
            names = [each for meter in meters for each in meter.names()][:3000]
            place = ["figures"] if name in self.settings.figures else ["cases", lab.case or ""]
            raise Refusal(f"no such numeric metric{suggest(name, names)}", *place, name)


def published(lab: Lab) -> tuple[dict[str, float], str]:
    """The figures for the lab's case, and where they stand."""
    part = parts.extras_of(lab, lab).get(KEY) if KEY in lab.extras else None
    if not isinstance(part, Published) or not (figures := part.figures(lab)):
        return {}, ""
    return figures, part.settings.source
