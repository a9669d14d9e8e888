"""A mote's log, and what it tells of joining, parents and queues.

Each line is a time and then `started`, or KEY=VALUE words.
"""

from collections.abc import Iterable
from typing import NamedTuple

STARTED, QUEUE_DROPS, NOTHING = "started", "queue_drops", "-"


class History(NamedTuple):
    # From the mote's first start to its first parent. None if it never had one.
    join_time: float | None
    parent_switches: int
    queue_drops: int
    # How many lines the mote wrote after its last start.
    lines: int


def read(lines: Iterable[str], zero: float, end: float) -> History | None:
    """It counts from `zero` to `end`. None if the log lacks its beginning."""
    first_start, join_time, parent = None, None, NOTHING
    switches = drops = count = 0
    for line in lines:
        stamp, *words = line.split() or [""]
        try:
            time = float(stamp)
            fields = dict(word.partition("=")[::2] for word in words)
            dropped = int(fields.get(QUEUE_DROPS, 0))
        except ValueError:
            continue  # What the program said as it failed.
        if time > end:
            break
        if STARTED in fields:
            first_start = time if first_start is None else first_start
            parent, count = NOTHING, 0
        if first_start is None:
            return None
        count += 1
        preferred = fields.get("preferred", parent)
        if time >= zero:
            switches += preferred != parent
            drops += dropped
        if join_time is None and preferred != NOTHING:
            join_time = round(time - first_start, 3)
        parent = preferred
    if first_start is None or first_start > zero:
        return None
    return History(join_time, switches, drops, count)
