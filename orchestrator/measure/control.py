"""Control traffic by protocol and message type. The parts add up to `ControlMeter`'s totals."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Set
from functools import cache

from orchestrator.lab.model import Lab
from orchestrator.measure.control_headers import EthernetReader
from orchestrator.measure.headers import ETHERNET
from orchestrator.plugins import registry
from orchestrator.plugins.control import Carrier, ControlProtocol, LinkLayer, Message
from orchestrator.plugins.meter import Frame, Meter, Value
from orchestrator.recording.folder import Recording

OTHER = "other"
# The type of a segment that holds no message: a handshake, an acknowledgement or a reset.
BARE_SEGMENT = "tcp"


class Classifier:
    """Names frames as `ospf.hello`, or as `lldp` for a protocol with no types."""

    def __init__(self, registered: Iterable[ControlProtocol | LinkLayer]) -> None:
        self._link_layers: dict[int, LinkLayer] = {ETHERNET: LinkLayer(ETHERNET, EthernetReader)}
        self._protocols: dict[Carrier, ControlProtocol] = {}
        self.labels = {OTHER}
        for entry in registered:
            if isinstance(entry, LinkLayer):
                self._link_layers[entry.link_type] = entry
            else:
                self._protocols |= dict.fromkeys(entry.carriers, entry)
                self.labels |= {entry.name, *(f"{entry.name}.{each}" for each in _types(entry))}

    def reader(self, link_type: int) -> Callable[[bytes], Message]:
        layer = self._link_layers.get(link_type)
        return layer.reader() if layer else lambda frame: Message()

    def label(self, message: Message) -> str:
        for carrier in message.carriers:
            if protocol := self._protocols.get(carrier):
                if not protocol.types:
                    return protocol.name
                bare = carrier[0] == "tcp" and not message.body
                return f"{protocol.name}.{BARE_SEGMENT if bare else _type(protocol, message)}"
        return OTHER


def _types(protocol: ControlProtocol) -> list[str]:
    over_tcp = any(layer == "tcp" for layer, _ in protocol.carriers)
    extra = [BARE_SEGMENT, OTHER] if over_tcp else [OTHER]
    return [*protocol.types.values(), *extra] if protocol.types else []


def _type(protocol: ControlProtocol, message: Message) -> str:
    try:
        codes = protocol.codes(message)
    except IndexError:
        return OTHER
    if len(codes) == 1:
        return protocol.types.get(codes[0], OTHER)
    return next((name for code, name in protocol.types.items() if code in codes), OTHER)


@cache
def _classifier() -> Classifier:
    lists = (registry.load("control", name) for name in registry.names("control"))
    return Classifier(entry for entries in lists for entry in entries)


class ControlTypeMeter(Meter):
    """A count of 0 is listed only if an expectation names it."""

    sources = ("capture",)

    def __init__(self, lab: Lab) -> None:
        super().__init__(lab)
        self._readers: dict[tuple[str, str], Callable[[bytes], Message]] = {}
        self._packets: Counter[str] = Counter()
        self._bytes: Counter[str] = Counter()

    def names(self) -> Iterable[str]:
        return sorted(self.known({expectation.metric for expectation in self.lab.expectations}))

    def known(self, wanted: Set[str]) -> Iterator[str]:
        for name in wanted:
            match name.split("."):
                case ["control", *words, "packets" | "bytes"] if words:
                    if ".".join(words) in _classifier().labels:
                        yield name

    def suggestions(self) -> Iterator[str]:
        for label in sorted(_classifier().labels):
            yield from (f"control.{label}.packets", f"control.{label}.bytes")

    def unit(self, name: str) -> str:
        return "bytes" if name.endswith(".bytes") else "count"

    def frame(self, frame: Frame) -> None:
        if frame.flow is not None:
            return
        if (read := self._readers.get(sender := (frame.sender, frame.interface))) is None:
            read = self._readers[sender] = _classifier().reader(frame.link_type)
        try:
            message = read(frame.data)
        except IndexError:
            message = Message()
        # Earlier frames are read all the same, since a datagram's fragments may span time zero.
        if frame.time >= 0:
            label = _classifier().label(message)
            self._packets[label] += 1
            self._bytes[label] += len(frame.data)

    def finish(self, recording: Recording) -> Mapping[str, Value]:
        values = Counter(dict.fromkeys(self.names(), 0))
        for label in self._packets:
            for part in {label, label.partition(".")[0]}:
                values[f"control.{part}.packets"] += self._packets[label]
                values[f"control.{part}.bytes"] += self._bytes[label]
        # Each protocol comes before its types.
        return dict(sorted(values.items(), key=lambda item: item[0].rpartition(".")[0]))
