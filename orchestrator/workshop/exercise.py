"""The `exercise` key: which parts of a lab are the student's to change."""

from typing import Annotated

from pydantic import AfterValidator, Field

from orchestrator.lab.values import Keys, Line, OneOrMore
from orchestrator.plugins.base import Extra

# All other sections set the task and judge it, so they are always the teacher's.
OPEN_SECTIONS = ("nodes", "links")


def open_path(path: str) -> str:
    words = path.split(".")
    if words[0] not in OPEN_SECTIONS or not all(words):
        raise ValueError(f'"{path[:80]}" is not a path such as nodes.*.ospf.dead or links.0.cost')
    return path


class ExerciseKeys(Keys):
    may_change: Annotated[
        OneOrMore[Annotated[Line, AfterValidator(open_path)]], Field(min_length=1)
    ]


class Exercise(Extra[ExerciseKeys]):
    """It changes nothing in a run. `netrig grade` reads it from the teacher's file."""

    Settings = ExerciseKeys
