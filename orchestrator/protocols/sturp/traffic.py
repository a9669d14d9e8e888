"""The traffic that passes a node, and whether a change of topology touches it."""

from orchestrator.protocols.sturp.topology import View

MAX_FLOWS = 128
# In Hello intervals: how long traffic counts as ongoing after its last packet, and the longest
# wait between two searches for a destination that is not known.
ONGOING, LONGEST_SEARCH_GAP = 5, 8

# A source address and a destination address.
Pair = tuple[bytes, bytes]
Course = list[tuple[bytes, int]]


def course(view: View, pair: Pair) -> Course:
    """The paths to the destination, from the source and from here."""
    source, destination = map(view.owner, pair)
    if destination is None:
        return []
    return view.trace(source or view.own, destination) + view.trace(view.own, destination)


class Flow:
    def __init__(self, now: float, taken: Course) -> None:
        self.seen, self.course = now, taken
        self.next_search, self.search_gap = now, 1


class Traffic:
    def __init__(self, hello: float) -> None:
        self._hello = hello
        self.flows: dict[Pair, Flow] = {}

    @property
    def full(self) -> bool:
        return len(self.flows) >= MAX_FLOWS

    def note(self, now: float, pair: Pair, view: View) -> bool:
        """Whether the traffic is new."""
        if flow := self.flows.get(pair):
            flow.seen = now
            return False
        if not self.full:
            self.flows[pair] = Flow(now, course(view, pair))
        return True

    def expire(self, now: float) -> None:
        oldest = now - ONGOING * self._hello
        self.flows = {pair: flow for pair, flow in self.flows.items() if flow.seen > oldest}

    def follow(self, view: View) -> bool:
        """Whether any traffic has changed course. With too many flows to know, it may have."""
        touched = self.full
        for pair, flow in self.flows.items():
            before, flow.course = flow.course, course(view, pair)
            touched |= flow.course != before
        return touched

    def search_is_due(self, now: float, pair: Pair) -> bool:
        """For traffic with no route: at once, and then at doubling gaps."""
        flow = self.flows.get(pair)
        if flow is None or now < flow.next_search:
            return False
        flow.next_search = now + flow.search_gap * self._hello
        flow.search_gap = min(2 * flow.search_gap, LONGEST_SEARCH_GAP)
        return True
