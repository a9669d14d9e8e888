"""A run waits for the packets that are still on their way."""

from tests.machines.guests import prepared, x86_only

# With the wait for ARP, no packet arrives before the flow has ended.
SLOW_LINK = """
    nodes: {a: host, b: host}
    links: [{link: a -- b, delay: 200ms}]
    flows: {probe: {from: a, to: b, rate: 100/s, count: 50}}
"""


@x86_only
def test_packets_in_flight_at_the_end_are_not_lost(run_lab):
    prepared("uml")
    assert run_lab(SLOW_LINK, kernel="uml").metrics["probe.delivery"] == 1
