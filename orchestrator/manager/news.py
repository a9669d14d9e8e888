"""What a running lab reports. Each is a dict, and its `type` tells which.

Every `time` is seconds on the lab's clock.
"""

from collections.abc import Callable
from typing import Literal, NotRequired, TypedDict, cast

from orchestrator.jsonable import Json


class Listed(TypedDict):
    type: Literal["listed"]
    name: str
    folder: str


class Remark(TypedDict):
    type: Literal["progress", "notice"]
    text: str


class Ready(TypedDict):
    type: Literal["ready"]
    time: float
    seconds: float


class Playing(TypedDict):
    type: Literal["playing"]
    time: float
    duration: float


class StepDone(TypedDict):
    type: Literal["event"]
    time: float
    name: str
    step: int
    text: str
    began: NotRequired[float]


class Beat(TypedDict):
    type: Literal["beat", "paused"]
    time: float


News = Listed | Remark | Ready | Playing | StepDone | Beat
OnNews = Callable[[News], None]


def from_json(on_news: OnNews) -> Callable[[Json], None]:
    """The listener, for the code that passes messages on without looking into them."""
    return cast(Callable[[Json], None], on_news)
