"""The `babel` kind. tests/protocols/sturp runs it in the shipped labs."""

import pytest

from orchestrator import api
from orchestrator.errors import InvalidFile
from tests.measure.control_oracle import assert_control_counts
from tests.support import assert_passed, tshark


@pytest.mark.parametrize("ip", ["v4", "v6"])
def test_hosts_take_the_cheaper_path_and_a_killed_router_returns(run_lab, ip):
    result = run_lab(f"""
        ip: {ip}
        clock: virtual
        settle: 40s
        nodes:
          r1..r3: {{kind: babel, hello: 1s, refresh: 5s}}
          h1..h2: host
        links: [h1 -- r1 -- r2 -- r3 -- h2, {{link: r1 -- r3, type: ble}}]
        flows:
          early: {{from: h1, to: h2, rate: 10/s, start: 25s, duration: 2s}}
          late: {{from: h1, to: h2, rate: 10/s, start: 70s, duration: 2s}}
        scenario:
          - {{at: 30s, kill: r1}}
          - {{at: 31s, fail: r1 -- r2}}
          - {{at: 40s, restart: r1}}
        expect:
          early.frames.r2.r3: 20
          late.frames.r1.r3: 20
          late.delivery: 1
    """)
    assert_passed(result)
    assert result.versions["babeld"][0].isdigit()
    rows = tshark(result.folder, "babel", "babel.message.interval")
    # In centiseconds: Hellos, IHUs and updates.
    assert {"100", "300", "500"} <= {interval for (row,) in rows for interval in row.split(",")}
    assert_control_counts(result, "babel.update")


@pytest.mark.parametrize(
    ("keys", "links", "error"),
    [
        ("hello: 1ms", "[n1 -- n2]", '"hello" should be'),
        ("refresh: 1h", "[n1 -- n2]", '"refresh" should be'),
        ("", "[]", "at least one link"),
    ],
)
def test_bad_keys_are_explained(lab_file, keys, links, error):
    with pytest.raises(InvalidFile, match=error):
        api.check(lab_file(f"nodes:\n  n1..n2: {{kind: babel, {keys}}}\nlinks: {links}\n"))
