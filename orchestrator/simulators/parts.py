"""The plug-ins: the lab's `simulator`, the kind `firmware`, and a flow's `pattern`."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import ClassVar

from orchestrator.errors import CannotRun
from orchestrator.jsonable import Json
from orchestrator.lab.model import Call, Flow, Lab, Node
from orchestrator.lab.plan import Plan
from orchestrator.lab.refusal import Refusal
from orchestrator.needs import how_to_install
from orchestrator.plugins.base import ExternalRunner, Extra, Kind
from orchestrator.plugins.planning import needs_of
from orchestrator.recording.folder import RunInfo
from orchestrator.simulators import refusals
from orchestrator.simulators.backend import backend_of
from orchestrator.simulators.keys import FirmwareKeys, PatternKeys, SimulatorKeys
from orchestrator.simulators.mixed import media
from orchestrator.simulators.motes import is_mixed, is_mote, radio_ends, serial_line

NEEDS_SIMULATOR = 'this needs "simulator: cooja" or "simulator: renode" in the lab'


class Simulator(ExternalRunner[SimulatorKeys]):
    Settings = SimulatorKeys

    @property
    def name(self) -> str:
        return self.settings.name

    def plays_alone(self, lab: Lab) -> bool:
        return not is_mixed(lab)

    def objections(self, lab: Lab, sections: Json) -> Iterator[Refusal]:
        return refusals.objections(lab, sections, self.name)

    def plan(self, lab: Lab, owner: Lab, plan: Plan) -> None:
        if is_mixed(lab):
            mote = next(name for name in lab.nodes if is_mote(lab, name))
            plan.nodes[mote].backlogs.append(Call("orchestrator.simulators.mixed.driver:busy"))

    def find(self, lab: Lab, say: Callable[[str], None]) -> None:
        self._backend = backend_of(lab)
        missing = self._backend.missing()
        if missing and is_mixed(lab):
            lacking = sorted(p for p in needs_of(lab).programs if not p.find())
            missing += [
                f"this lab needs {p.name}; fix: {how_to_install(p.package)}" for p in lacking
            ]
        if missing:
            raise CannotRun("\n".join(missing))
        self._backend.prepare(say)
        self._backend.files()
        place = " in ".join(filter(None, [self._backend.program, self._backend.image]))
        say(f"simulator: {self.name} ({place})")

    def record(
        self, folder: Path, info: RunInfo, tell: Callable[[Json], None], stop: Callable[[], bool]
    ) -> None:
        from orchestrator.simulators.session import record

        record(self._backend, folder, info, tell, stop)

    def beside(
        self, lab: Lab, folder: Path, stop: Callable[[], bool]
    ) -> AbstractContextManager[Callable[[Json], Json]]:
        from orchestrator.simulators.mixed.stepping import stepping

        return stepping(backend_of(lab), folder, stop)


class Firmware(Kind[FirmwareKeys]):
    Settings = FirmwareKeys
    raw_radio = simulated = True

    def expand(self, lab: Lab, node: Node) -> None:
        if "simulator" not in lab.extras:
            raise Refusal(NEEDS_SIMULATOR, "kind")
        keys = self.settings
        backend_of(lab).check(keys)
        keys.check_role(keys.built_in)
        if (keys.built_in or is_mixed(lab)) and not radio_ends(lab, node.name):
            raise ValueError(f'"{node.name}" needs a link with "medium: radio"')
        if keys.built_in and not keys.root and serial_line(lab, node.name):
            raise ValueError(f'"{node.name}" has a SLIP link, and so needs "root: true"')
        # Its default route is its parent, or its serial line.
        node.gateways = []
        if is_mixed(lab):
            media.move_into_simulator(lab, node)


class FlowPattern(Extra[PatternKeys]):
    Settings = PatternKeys
    # The firmware sets the pace. This rate only rounds the flow's duration, to a tenth of a second.
    defaults: ClassVar[Json] = {"rate": "10/s", "linger": "2s"}

    def expand(self, lab: Lab, owner: Flow) -> None:
        if "simulator" not in lab.extras:
            raise ValueError(NEEDS_SIMULATOR)
