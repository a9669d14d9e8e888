"""What a flow's receivers saw, in each step of time. A packet counts to the step it was sent in."""

from array import array

from orchestrator.jsonable import Json
from orchestrator.measure.traffic import NEVER, Traffic
from orchestrator.report.frame_counts import Ruler


def series(traffic: Traffic, ruler: Ruler) -> Json:
    """A step in which nothing was sent, or for latency nothing arrived, has None."""
    unsent, zero = ruler.count, ruler.zero
    steps = array(
        "H", (unsent if at == NEVER else ruler.step_at(at - zero) for at in traffic.departures)
    )
    sent, due, arrived, copies = ([0] * (unsent + 1) for _ in range(4))
    total, worst = [0.0] * unsent, [0.0] * unsent
    for step in steps:
        sent[step] += 1
    for node, arrivals in traffic.arrivals.items():
        for step, departure, arrival in zip(steps, traffic.meant[node], arrivals, strict=True):
            due[step] += departure != NEVER
            if arrival != NEVER:
                arrived[step] += 1
                total[step] += (latency := arrival - departure)
                if latency > worst[step]:
                    worst[step] = latency
    for numbers in traffic.duplicated.values():
        for number in numbers:
            copies[steps[number]] += 1
    every = range(unsent)
    return {
        "flow": traffic.flow.index,
        # A slow flow leaves most steps empty, so its links stay lit for this many.
        "linger": max(1, round(1 / traffic.flow.rate / ruler.step + 0.49)),
        "delivery": [round(arrived[s] / due[s], 6) if due[s] else None for s in every],
        "duplicates": [copies[s] if sent[s] else None for s in every],
        "latency": [round(total[s] / arrived[s], 6) if arrived[s] else None for s in every],
        "worst": [round(worst[s], 6) if arrived[s] else None for s in every],
    }
