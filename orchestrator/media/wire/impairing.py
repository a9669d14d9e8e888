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


def queue_limit(impairment: Impairment) -> int:
    """Room for what is in flight, and for a queue behind it."""
    packets_a_second = min(impairment.rate / 512 or MILLION, MILLION)
    return min(QUEUE + round(packets_a_second * (impairment.delay + impairment.jitter)), 1 << 30)


def queue_request(index: int, impairment: Impairment, limit: int) -> Request:
    """What leaves by this port is delayed, duplicated or paced. Only jitter reorders it."""
    if impairment.rate:
        rate = min(max(1, round(impairment.rate / 8)), BOUNDLESS)
    else:
        rate = 0 if impairment.jitter else BOUNDLESS
    delay, jitter = impairment.delay, impairment.jitter
    return devices.netem(index, limit, delay, jitter, impairment.duplicate, rate)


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
