"""When a flow's packets are due."""

import random
from collections.abc import Iterator

from orchestrator.lab.model import Flow


def send_times(flow: Flow, seed: int) -> Iterator[float]:
    """From time zero. Random ones are a Poisson process with the flow's count in its span."""
    if flow.spacing == "even":
        yield from (flow.start + number / flow.rate for number in range(flow.count))
        return
    chance, left = random.Random(f"{seed}/{flow.name}"), flow.count / flow.rate
    for to_come in range(flow.count, 0, -1):
        # The earliest of that many points, each drawn evenly from the time that is left.
        left *= chance.random() ** (1 / to_come)
        yield flow.end - left
