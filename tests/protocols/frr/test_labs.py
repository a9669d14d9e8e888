"""The shipped labs, and each way to configure a router, on real FRR."""

from pathlib import Path

import pytest

from orchestrator import api
from tests.measure.control_oracle import assert_control_counts
from tests.support import assert_passed, tshark

LABS = ["ospf/bfd", "bgp/multihoming", "isis/lan"]
CASES = [(name, lab.case) for name in LABS for lab in api.check(name)]
CONFIGS = Path(__file__).with_name("configs")

LINE = """
    ip: {ip}
    nodes:
      r1: {{kind: frr, {r1}}}
      r2: {{kind: frr, {r2}}}
      h1..h2: host
    links: [h1 -- r1 -- r2 -- h2]
    flows:
      out: {{from: h1, to: h2, count: 20}}
      back: {{from: h2, to: h1, count: 20}}
    expect: {{out.delivery: 1, back.delivery: 1}}
"""

# As `vtysh -c "show running-config"` prints it.
RUNNING_CONFIG = """\
Building configuration...

Current configuration:
!
frr version 8.4.4
frr defaults traditional
hostname elsewhere
log syslog informational
service integrated-vtysh-config
!
router ospf
 network 10.0.0.0/8 area 0
exit
!
interface eth2
 ip ospf network point-to-point
 ip ospf hello-interval 1
 ip ospf dead-interval 4
exit
!
end
"""


@pytest.mark.parametrize(("name", "case"), CASES)
def test_shipped_case(run_lab, name, case):
    assert_passed(result := run_lab(name, case, clock="virtual"))
    assert_control_counts(result)


# The clock is real, so the timers outlast a daemon that a busy machine keeps waiting.
@pytest.mark.parametrize(
    ("r1", "r2", "shown"),
    [
        (*["ospf: {dead: 60s}, bfd: {multiplier: 200}"] * 2, "bfd.sta == 3"),
        (*["isis: {multiplier: 60}"] * 2, "isis.lsp"),
        ("bgp: {asn: 1, hold: 60s}", "bgp: {asn: 2, hold: 60s}", "bgp.type == 2"),
    ],
    ids=["ospf", "isis", "bgp"],
)
def test_a_protocol_routes_from_time_zero_on_the_host(run_lab, r1, r2, shown):
    # The flows end before the next hello or keepalive is sure to come, and those are counted too.
    result = run_lab(LINE.format(ip="v4", r1=r1, r2=r2) + "    duration: 4s\n", kernel="host")
    assert_passed(result)
    assert tshark(result.folder, shown)
    assert_control_counts(result)


@pytest.mark.parametrize("ip", ["v4", "v6"])
def test_static_routes(run_lab, ip):
    lab = LINE.format(ip=ip, r1="static: {h2: r2}", r2="static: {default: r1}")
    assert_passed(run_lab(lab, clock="virtual"))


def test_without_a_route_nothing_arrives(run_lab):
    result = run_lab(LINE.format(ip="v4", r1="static: {h2: r2}", r2=""), clock="virtual")
    assert (result.metrics["out.delivery"], result.metrics["back.delivery"]) == (1, 0)


def test_ospf_for_ipv6(run_lab):
    result = run_lab(LINE.format(ip="v6", r1="ospf: {}", r2="ospf: {}"), clock="virtual")
    assert_passed(result)
    assert {version for [version] in tshark(result.folder, "ospf", "ospf.version")} == {"3"}


@pytest.mark.parametrize("name", ["igp", "bgp"])
def test_frr_takes_the_golden_configuration(run_lab, name):
    check = "settle: 10s\nduration: 1s\nexpect: {control.packets: {min: 1}}\n"
    assert_passed(run_lab((CONFIGS / f"{name}.yaml").read_text() + check, clock="virtual"))


def test_own_lines_start_the_daemon_that_they_need(run_lab):
    rip = 'config: [router rip, " network 10.0.0.0/8", " timers basic 5 15 15"]'
    lab = LINE.format(ip="v4", r1=rip, r2=rip) + "    settle: 10s\n"
    result = run_lab(lab, clock="virtual")
    assert_passed(result)
    assert tshark(result.folder, "rip")


def test_time_zero_waits_for_handwritten_ospf_with_default_timers(run_lab):
    lines = ["router ospf6", "exit"]
    for interface in ("eth1", "eth2"):
        lines += [f"interface {interface}", "ipv6 ospf6 network point-to-point"]
        lines += ["ipv6 ospf6 hello-interval 1", "ipv6 ospf6 area 0"]
    lab = LINE.format(ip="v6", r1=f"config: {lines}", r2=f"config: {lines}")
    assert_passed(run_lab(lab, clock="virtual"))


def test_a_stub_area_does_not_hold_time_zero_back(run_lab):
    stub = "config: [router ospf, area 1 stub no-summary]"
    r1 = f"ospf: {{interfaces: {{r2: {{area: 1}}}}}}, {stub}"
    lab = LINE.format(ip="v4", r1=r1, r2=f"ospf: {{area: 1}}, {stub}")
    assert_passed(run_lab(lab, clock="virtual"))


def test_a_whole_frr_conf_with_more_lines_after_it(run_lab, tmp_path):
    (tmp_path / "r1.conf").write_text(RUNNING_CONFIG, encoding="utf-16", newline="\r\n")
    text = "{{ 7 * 7 }} $(id) `id` ü"
    r1 = f'frr_conf: r1.conf, config: [interface eth1, " description {text}"]'
    shown = f'text: {{node: r1, run: [vtysh, -c, show interface eth1], contains: "{text}"}}'
    lab = LINE.format(ip="v4", r1=r1, r2="ospf: {}").replace("expect: {", f"expect: {{{shown}, ")
    assert_passed(run_lab(lab, clock="virtual"))
