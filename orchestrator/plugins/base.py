"""What a plug-in subclasses. Every method has a default, so a small kind is a few lines."""

import random
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar

from orchestrator.jsonable import Json
from orchestrator.lab.keys import EventKeys, LinkKeys, NodeKeys
from orchestrator.lab.model import Event, Interface, Lab, Link, Node, Step
from orchestrator.lab.plan import NodePlan, Plan
from orchestrator.lab.refusal import Refusal
from orchestrator.lab.values import Keys
from orchestrator.needs import Needs
from orchestrator.plugins.container import OldContainerFields
from orchestrator.plugins.meter import Meter, Recognizer
from orchestrator.recording.folder import RunInfo

S = TypeVar("S")
Addressees = Callable[[bytes], Sequence[str]]


class Part(Generic[S]):
    """A piece of a lab with its validated settings. A ValueError reports bad input."""

    Settings: ClassVar[Any] = Keys

    def __init__(self, settings: S) -> None:
        self.settings = settings

    def needs(self, lab: Lab) -> Needs:
        return Needs()

    def unfit_host(self) -> str:
        """For a node's part: why the host's programs will not do, though they are all there."""
        return ""

    def prepare(self, say: Callable[[str], None]) -> None:
        """Build what the part needs, before the lab is planned. Called for each use."""

    @classmethod
    def meters(cls, lab: Lab) -> list[Meter]:
        """The metrics that this part adds to a lab that uses it."""
        return []


class Feature(Part[S]):
    """A key that a plug-in adds to a kind (`frr.pim`) or to all nodes (`node.image`)."""

    def expand(self, lab: Lab, node: Node) -> None:
        """Check the settings against the addressed topology, and add to the node."""

    def prepare_node(self, lab: Lab, node: Node, say: Callable[[str], None]) -> None:
        """Like `prepare`, for what depends on the node, such as a build for its system."""

    def plan(self, lab: Lab, node: Node, plan: NodePlan) -> None:
        """Add files, processes, readiness probes and samples. The kind's come first."""


class Kind(Feature[S], OldContainerFields):
    """What a node is. Registered in `netrig.kinds`."""

    Settings: ClassVar[Any] = NodeKeys
    router: ClassVar[bool] = False

    def routes(self) -> bool:
        """A router forwards, has loopback addresses, and is its hosts' gateway."""
        return self.router


class Extra(Part[S]):
    """A key that a plug-in adds to links, flows or the lab, as `link.KEY` and so on."""

    # Of a flow's other keys, where it has this one.
    defaults: ClassVar[Json] = {}

    def links(self, lab: Lab, scenario: list[Any]) -> Iterable[Json]:
        """For a key of the lab: links to add, written as in a file. Nothing has an address yet."""
        return ()

    def expand(self, lab: Lab, owner: Any) -> None:
        """Check the settings. The owner is the `Link`, the `Flow` or the `Lab`."""

    def objections(self, lab: Lab, sections: Json) -> Iterable[Refusal]:
        """For a key of the lab: what it rules out in the file's `nodes`, `links` and so on."""
        return ()

    def plan(self, lab: Lab, owner: Any, plan: Plan) -> None:
        """Change the plan, after all nodes are planned."""


class ExternalRunner(Extra[S]):
    """A key of the lab that plays it in the runner's place, such as a simulator."""

    @property
    def name(self) -> str:
        raise NotImplementedError

    def plays_alone(self, lab: Lab) -> bool:
        """If not, the runner plays the lab, and this is its partner: see `beside`."""
        return True

    def beside(
        self, lab: Lab, folder: Path, stop: Callable[[], bool]
    ) -> AbstractContextManager[Callable[[Json], Json]]:
        """Lasts as long as the runner, and gives the function that answers its `channel.ask`."""
        raise NotImplementedError

    def find(self, lab: Lab, say: Callable[[str], None]) -> None:
        """Raise CannotRun if something is missing. No run folder exists yet."""

    def record(
        self, folder: Path, info: RunInfo, tell: Callable[[Json], None], stop: Callable[[], bool]
    ) -> None:
        """Fill the run folder and `info`, `tell` the runner's news, and end early on `stop`."""
        raise NotImplementedError


class Medium(Part[S]):
    """What a link is made of. Registered in `netrig.media`."""

    Settings: ClassVar[Any] = LinkKeys
    # The `Driver` that makes these links in the runner, as `module:Class`.
    driver: ClassVar[str]
    # The keys of `impair` that it can carry out. None is all of them.
    impairments: ClassVar[tuple[str, ...] | None] = None

    def attach(self, lab: Lab, link: Link) -> bool:
        """Name or address the link's ends. True asks for a subnet of the link's own."""
        return True

    @classmethod
    def plan(cls, lab: Lab, plan: Plan) -> None:
        """Change the plan of a lab that has such links, after all nodes are planned."""

    @classmethod
    def addressees(cls, lab: Lab, ends: list[Interface]) -> Addressees:
        """A function from a frame that this interface sent to the neighbours it was meant for."""
        raise NotImplementedError

    @classmethod
    def is_broadcast(cls, link: Link, frame: bytes) -> bool:
        """Whether a frame went to all who share the medium, and not to a chosen neighbour."""
        return link.lan and bool(frame[0] & 1)

    @classmethod
    def recognizer(cls, lab: Lab, plain: Recognizer) -> Recognizer:
        """Finds the flows in one sender's frames. `plain` looks at each frame alone."""
        return plain


class Action(Part[S]):
    """An event's verb. Registered in `netrig.actions`; `Settings` holds the verb's own key."""

    Settings: ClassVar[Any] = EventKeys

    def steps(self, lab: Lab, chance: random.Random) -> list[Step]:
        """What the runner does, and when. `chance` is seeded by the lab and the event's name."""
        raise NotImplementedError

    @classmethod
    def faults(cls, lab: Lab) -> Iterable[tuple[str, Json, Json | None]]:
        """For `netrig hunt`: a node, an event on it without `at`, and any event that undoes it."""
        return ()

    def check(self, lab: Lab, event: Event) -> None:
        """Hold the event against the lab's flows and other events, which `steps` cannot see."""
