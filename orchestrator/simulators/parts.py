"""The plug-ins: the lab's `simulator`, the kind `firmware`, and a flow's `pattern`."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import ClassVar

from orchestrator.jsonable import Json
from orchestrator.lab.model import Flow, Lab, Node
from orchestrator.lab.refusal import Refusal
from orchestrator.plugins.base import ExternalRunner, Extra, Kind
from orchestrator.recording.folder import RunInfo
from orchestrator.simulators import refusals
from orchestrator.simulators.backend import backend_of
from orchestrator.simulators.keys import FirmwareKeys, PatternKeys, SimulatorKeys

NEEDS_SIMULATOR = 'this needs "simulator: cooja" or "simulator: renode" in the lab'


class Simulator(ExternalRunner[SimulatorKeys]):
    Settings = SimulatorKeys

    @property
    def name(self) -> str:
        return self.settings.name

    def objections(self, lab: Lab, sections: Json) -> Iterator[Refusal]:
        return refusals.objections(lab, sections, self.name)

    def find(self, lab: Lab, say: Callable[[str], None]) -> None:
        self._backend = backend_of(lab)
        place = " in ".join(filter(None, [self._backend.program, self._backend.image]))
        self._backend.files()
        say(f"simulator: {self.name} ({place})")

    def record(
        self, folder: Path, info: RunInfo, tell: Callable[[Json], None], stop: Callable[[], bool]
    ) -> None:
        from orchestrator.simulators.session import record

        record(self._backend, folder, info, tell, stop)


class Firmware(Kind[FirmwareKeys]):
    Settings = FirmwareKeys
    raw_radio = True

    def expand(self, lab: Lab, node: Node) -> None:
        if "simulator" not in lab.extras:
            raise Refusal(NEEDS_SIMULATOR, "kind")
        backend_of(lab).check(self.settings)


class FlowPattern(Extra[PatternKeys]):
    Settings = PatternKeys
    # The firmware sets the pace. This rate only rounds the flow's duration, to a tenth of a second.
    defaults: ClassVar[Json] = {"rate": "10/s", "linger": "2s"}

    def expand(self, lab: Lab, owner: Flow) -> None:
        if "simulator" not in lab.extras:
            raise ValueError(NEEDS_SIMULATOR)
