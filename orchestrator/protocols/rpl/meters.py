"""Motes' parents and ranks as metrics, read from the frames that they sent."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

from orchestrator.lab.model import Lab
from orchestrator.media.radio.frames import LINK_TYPE
from orchestrator.plugins import parts
from orchestrator.plugins.meter import Frame, Meter, Missing, Value
from orchestrator.protocols.rpl import mesh
from orchestrator.protocols.rpl.mote_meters import LogMeter, RadioMeter
from orchestrator.protocols.rpl.wire import (
    Malformed,
    frames,
    hop_options,
    ipv6,
    lowpan,
    messages,
    parent_set,
)
from orchestrator.recording.folder import Recording

NONE = "none"
NO_DIO = Missing("the mote sent no DIO")


def of(lab: Lab) -> list[Meter]:
    return [parents := ParentMeter(lab), RankMeter(lab, parents), LogMeter(lab), RadioMeter(lab)]


class ParentMeter(Meter):
    """The preferred parent is where a mote's last DAO went."""

    textual = True
    sources = ("capture",)

    def __init__(self, lab: Lab) -> None:
        super().__init__(lab)
        self.motes = mesh.motes(lab)
        self.dios: dict[str, messages.Dio] = {}
        self.changes = 0
        self._preferred = dict.fromkeys(self.motes, NONE)
        self._reassemblers: defaultdict[str, lowpan.Reassembler] = defaultdict(lowpan.Reassembler)
        # By flow and mote: the last packet that it sent on, to whom, and its parent at the time.
        self._last: dict[tuple[str, str], tuple[int, set[str], str]] = {}

    def names(self) -> Iterable[str]:
        flows = [flow.name for flow in self.lab.flows]
        kinds = ["rpl.parent", "rpl.advertised", *(f"rpl.alternative.{f}" for f in flows)]
        return (f"{kind}.{mote}" for kind in kinds for mote in self.motes)

    def frame(self, frame: Frame) -> None:
        sender = frame.sender
        if frame.link_type != LINK_TYPE or sender not in self._preferred:
            return
        if frame.flow:
            key = frame.flow.name, sender
            if key not in self._last or self._last[key][0] < frame.number:
                self._last[key] = frame.number, set(), self._preferred[sender]
            if self._last[key][0] == frame.number:
                self._last[key][1].update(frame.addressees)
        elif frame.data and frame.data[0] & 7 == frames.DATA:
            try:
                heard = frames.decode(frames.without_fcs(frame.data))
                if packet := self._reassemblers[sender].packet(heard, frame.time):
                    packet = hop_options.take(packet)[0]
                    # In non-storing mode a mote also passes on the DAOs of those below.
                    if packet[ipv6.SOURCE][8:] == ipv6.identifier(heard.source):
                        self._follow(frame, messages.decode(packet))
            except Malformed:
                pass

    def _follow(self, frame: Frame, message: messages.Message) -> None:
        parent = before = self._preferred[frame.sender]
        if isinstance(message, messages.Dio):
            self.dios[frame.sender] = message
            parent = NONE if message.rank == messages.INFINITE_RANK else parent
        elif isinstance(message, messages.Dao) and any(t.lifetime for t in message.targets):
            parent = next(iter(frame.addressees), parent)
        self.changes += parent != before and frame.time >= 0
        self._preferred[frame.sender] = parent

    def finish(self, recording: Recording) -> Mapping[str, Value]:
        lab, values = self.lab, dict[str, Value]()
        names = {ipv6.link_local(mesh.eui64(lab, mote)): mote for mote in self.motes}
        for mote in self.motes:
            values[f"rpl.parent.{mote}"] = self._preferred[mote]
        for mote in self.motes:
            values[f"rpl.advertised.{mote}"] = self._advertised(mote, names)
        for flow in lab.flows:
            for mote in self.motes:
                _, hops, preferred = self._last.get((flow.name, mote), (0, set[str](), NONE))
                second = min(hops - {preferred}) if len(hops) > 1 else NONE
                values[f"rpl.alternative.{flow.name}.{mote}"] = second
        return values

    def _advertised(self, mote: str, names: dict[bytes, str]) -> Value:
        if mote not in self.dios:
            return NO_DIO
        tlv_type = parts.kind_of(self.lab, self.lab.nodes[mote]).settings.tlv_type
        first, *others = [
            names.get(address, address.hex())
            for address in parent_set.decode(self.dios[mote].container, tlv_type)
        ] or [NONE]
        # The others' order follows each small change of ETX, and no policy reads it.
        return " ".join([first, *sorted(others)])


class RankMeter(Meter):
    """The numbers among what a `ParentMeter` has read."""

    sources = ("capture",)

    def __init__(self, lab: Lab, parents: ParentMeter) -> None:
        super().__init__(lab)
        self._parents = parents

    def names(self) -> Iterable[str]:
        motes = self._parents.motes
        each = [f"rpl.{field}.{mote}" for field in ("rank", "version") for mote in motes]
        return [*each, "rpl.parent_changes"]

    def unit(self, name: str) -> str:
        return "count" if name.endswith("_changes") else "number"

    def finish(self, recording: Recording) -> Mapping[str, Value]:
        values: dict[str, Value] = dict.fromkeys(self.names(), NO_DIO)
        for mote, dio in self._parents.dios.items():
            values |= {f"rpl.rank.{mote}": dio.rank, f"rpl.version.{mote}": dio.version}
        return values | {"rpl.parent_changes": self._parents.changes}
