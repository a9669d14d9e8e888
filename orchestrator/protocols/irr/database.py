"""The objects of several registries, in memory, with the indexes that resolving needs."""

import gc
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from orchestrator.errors import InvalidFile, Problem
from orchestrator.protocols.irr.objects import ROUTE_CLASSES, RpslObject, parse_object, set_identity
from orchestrator.protocols.irr.reader import Doubt, Fault, OddItem, Paragraph, read_paragraphs
from orchestrator.protocols.irr.syntax import AS_SET, ASN, PREFIX, Member

Report = Callable[[Problem], object]
# A file with this many bad objects before its first good one is something else.
MAX_FAULTS_AT_START = 1000


@dataclass
class Registry:
    # By class, and then by primary key.
    objects: dict[str, dict[str, RpslObject]] = field(default_factory=dict)
    # By AS number, the prefixes of its routes.
    originated: dict[str, set[str]] = field(default_factory=dict)
    # By set name, the objects that name it in `member-of`.
    applicants: dict[str, dict[RpslObject, None]] = field(default_factory=dict)


class Database:
    def __init__(self, registries: Iterable[str] = ()) -> None:
        # In source order: those named here, and then others as they appear.
        self.registries = {name: Registry() for name in registries}
        # By registry and name, the file and line of each set that a dump has and that is bad.
        # No other registry's set stands in for one.
        self.unreadable: dict[tuple[str, str], str] = {}

    def __iter__(self) -> Iterator[RpslObject]:
        for registry in self.registries.values():
            for table in registry.objects.values():
                yield from table.values()

    def get(self, registry: str, rpsl_class: str, key: str) -> RpslObject | None:
        held = self.registries.get(registry)
        return held.objects.get(rpsl_class, {}).get(key) if held else None

    def holders(self, rpsl_class: str, key: str, sources: Sequence[str]) -> list[RpslObject]:
        """The objects with this primary key, in source order."""
        return [found for name in sources if (found := self.get(name, rpsl_class, key))]

    def add(self, new: RpslObject) -> RpslObject | None:
        """Returns the object that it replaces."""
        if (registry := self.registries.get(new.registry)) is None:
            registry = self.registries[new.registry] = Registry()
        table, key = registry.objects.setdefault(new.rpsl_class, {}), new.key
        if old := table.get(key):
            self.remove(old)
        table[key] = new
        if new.origin:
            registry.originated.setdefault(new.origin, set()).add(new.name)
        for name in new.member_of:
            registry.applicants.setdefault(name, {})[new] = None
        return old

    def remove(self, old: RpslObject) -> None:
        registry = self.registries[old.registry]
        del registry.objects[old.rpsl_class][old.key]
        if old.origin:
            registry.originated[old.origin].remove(old.name)
        for name in old.member_of:
            registry.applicants[name].pop(old, None)

    def members_of(self, group: RpslObject) -> Iterator[Member]:
        """A set's own list, and the objects of its registry that `mbrs-by-ref` lets in."""
        yield from group.members
        if not (trusted := set(group.mbrs_by_ref)):
            return
        kind, classes = (
            (ASN, ("aut-num",)) if group.rpsl_class == AS_SET else (PREFIX, ROUTE_CLASSES)
        )
        for applicant in self.registries[group.registry].applicants.get(group.name, ()):
            allowed = "ANY" in trusted or not trusted.isdisjoint(applicant.maintainers)
            if allowed and applicant.rpsl_class in classes:
                yield Member(kind, applicant.name)

    def routes(self, origin: str, sources: Sequence[str]) -> Iterator[str]:
        for name in sources:
            yield from self.registries[name].originated.get(origin, ())

    def load(self, path: str, report: Report, classes: Collection[str] | None = None) -> None:
        """Add a dump as it was published, or only these classes. Bad objects are reported."""

        def note_bad(paragraph: Paragraph) -> None:
            if identity := set_identity(paragraph):
                self.registries.setdefault(identity[0], Registry())
                self.unreadable[identity] = f"{path}:{paragraph.line}"

        # The collector would walk the growing heap again and again, and find nothing.
        collecting = gc.isenabled()
        gc.disable()
        try:
            for new in parse_objects(read_paragraphs(path), path, report, report, note_bad):
                if classes is not None and new.rpsl_class not in classes:
                    self.registries.setdefault(new.registry, Registry())
                elif old := self.add(new):
                    report(duplicate(new, f"{old.file}:{old.line}", "; this one replaces it"))
        finally:
            if collecting:
                gc.enable()


def duplicate(new: RpslObject, place: str, outcome: str = "") -> Problem:
    shown = "".join(filter(str.isprintable, str(new)[:200]))
    return Problem(new.file, new.line, new.rpsl_class, f"{shown} is also at {place}{outcome}")


def parse_objects(
    source: Iterable[Paragraph],
    file: str,
    report: Report,
    warn: Report | None = None,
    dump: Callable[[Paragraph], object] | None = None,
) -> Iterator[RpslObject]:
    """The good objects. `report` gets the faults of the others, and `warn` what is only doubtful.

    For a dump, an odd item is left out of its object, and `dump` gets the text of each bad object.
    """
    any_good = False
    for number, paragraph in enumerate(source, 1):
        # Old servers delete an object by writing over the start of its class.
        if paragraph.text.startswith("*xx"):
            continue
        remarks: list[Fault] = []
        try:
            parsed = parse_object(paragraph, file, remarks)
        except Fault as fault:
            report(Problem(file, fault.line, "", str(fault)))
            if dump:
                dump(paragraph)
            if not any_good and number >= MAX_FAULTS_AT_START:
                message = f"this is not RPSL: its first {number:,} objects are all bad"
                raise InvalidFile([Problem(file, 0, "", message)]) from None
            continue
        any_good = True
        for remark in remarks:
            if not isinstance(remark, Doubt):
                outcome = "; it is left out" if dump else ""
                report(Problem(file, remark.line, "", f"{remark}{outcome}"))
            elif warn:
                warn(Problem(file, remark.line, "", f"warning: {remark}"))
        if dump or not any(isinstance(remark, OddItem) for remark in remarks):
            yield parsed
