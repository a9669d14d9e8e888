"""The `tc` and `nft` commands that impair a port of the hub."""

from orchestrator.lab.model import Impairment

MILLION = 1_000_000
TABLE = "netdev netrig"


def queue_command(port: str, impairment: Impairment) -> str:
    """For `tc -batch`: what leaves by this port is delayed, duplicated or paced."""
    if not impairment.queued:
        return f"qdisc del dev {port} root"
    # Room for what is in flight, and a router's usual queue behind it.
    packets_a_second = min(impairment.rate / 512 or MILLION, MILLION)
    limit = 1000 + round(packets_a_second * (impairment.delay + impairment.jitter))
    delay, jitter = (round(time * MILLION) for time in (impairment.delay, impairment.jitter))
    # Every value is given, since netem keeps those that a change leaves out.
    return (
        f"qdisc replace dev {port} root netem limit {min(limit, 1 << 30)}"
        f" delay {delay}us {jitter}us duplicate {impairment.duplicate * 100:f}%"
        f" rate {round(impairment.rate)}bit"
    )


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
