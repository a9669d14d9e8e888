"""The netem queue and the `nft` commands that impair a port of the hub."""

from orchestrator.lab.model import Impairment
from orchestrator.netlink import devices
from orchestrator.netlink.sockets import Request

MILLION = 1_000_000
TABLE = "netdev netrig"
# A router's usual queue, in frames.
QUEUE = 1000
# In bytes a second. With any rate netem keeps frames in order, and at this one they take no time.
BOUNDLESS = 1 << 60
UNCOUNTED = 1 << 30
# In seconds. A shaper that could save up nothing would fall short of its rate by each late timer.
SHAPER_BURST = 0.00025


def queue_limit(impairment: Impairment) -> int:
    """Room for what is in flight, and for a queue behind it."""
    packets_a_second = min(impairment.rate / 512 or MILLION, MILLION)
    return min(QUEUE + round(packets_a_second * (impairment.delay + impairment.jitter)), 1 << 30)


def queue_requests(index: int, impairment: Impairment, limit: int, first: bool) -> list[Request]:
    """What leaves by this port is delayed, duplicated or paced. Only jitter reorders it.

    One netem counts the frames in its delay against its limit. So a link's `queue` is a second
    stage inside it, which frames enter once their delay is over.
    """
    rate = min(max(1, round(impairment.rate / 8)), BOUNDLESS) if impairment.rate else BOUNDLESS
    in_order = 0 if impairment.jitter and not impairment.rate else BOUNDLESS
    timing = (impairment.delay, impairment.jitter, impairment.duplicate)
    if (queue := impairment.queue) is None:
        return [devices.netem(index, limit, *timing, rate if impairment.rate else in_order)]
    delay = devices.netem(index, UNCOUNTED, *timing, in_order)
    if isinstance(queue, int):
        # The frame that is being sent does not wait.
        room = queue + 1 if impairment.rate else UNCOUNTED
        return [delay, devices.netem(index, room, 0, 0, 0, rate, depth=1)]
    pace = devices.shaper_class(index, 1, rate, SHAPER_BURST)
    if not first:
        return [delay, pace]
    return [delay, devices.shaper(index, 1), pace, devices.discipline(index, queue, 2)]


def loss_commands(port: str, hook: str, loss: float, onward: str | None = None) -> list[str]:
    """For `nft -f`: drop a share of a port's frames, and send the rest `onward`."""
    chain = f"{TABLE} {port}"
    rules = [f"numgen random mod {MILLION} < {round(loss * MILLION)} drop"] if loss else []
    rules = ["drop"] if loss >= 1 else rules + ([f'fwd to "{onward}"'] if onward else [])
    return [
        f"add table {TABLE}",
        f'add chain {chain} {{ type filter hook {hook} device "{port}" priority 0; }}',
        f"flush chain {chain}",
        *(f"add rule {chain} {rule}" for rule in rules),
    ]
