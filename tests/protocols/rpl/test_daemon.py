"""The daemon on real sockets: restarts, noise, traffic classes and its command."""

import json
import subprocess
import sys

import pytest

from orchestrator.protocols.rpl import arguments
from orchestrator.protocols.rpl.mote.settings import Handling, Settings
from tests.support import assert_passed

EUI64 = "02:00:00:00:00:00:00:01"


def test_motes_outlast_noise_a_downed_radio_and_restarts(run_lab):
    lab = """
    ip: v6
    nodes:
      root: {kind: rpl, root: true}
      a: rpl
      b:
        kind: rpl
        files:
          noise.py: |
            import random, socket, time
            air = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
            air.bind(("wpan0", 0xF6))
            chance = random.Random(1)
            to_a = bytes.fromhex("21ec00cdab" "0200000000000002" "0900000000000002")
            for _ in range(1500):
                noise = chance.randbytes(chance.randrange(99))
                air.send(to_a[: chance.choice([13, 21, 21])] + noise)
                time.sleep(0.001)
    links: [{link: root -- a -- b, medium: radio}]
    flows:
      up: {from: b, to: root, rate: 1/s, start: 150s, count: 10}
      down: {from: root, to: b, rate: 1/s, start: 150s, count: 10}
    scenario:
      - {at: 1s, node: b, run: python3 noise.py}
      - {at: 10s, node: a, run: ip link set wpan0 down; sleep 20; ip link set wpan0 up}
      - {at: 60s, restart: root}
      - {at: 90s, restart: b}
    expect:
      up.delivery: 1
      down.delivery: 1
      noticed: {node: a, run: ./mote show, matches: '"malformed": \\d{3,}'}
      routes: {node: root, run: ./mote show, json: {routes: {"fd00::3": "fe80::2"}}}
      link-local: {node: b, run: "ping -c 1 -W 5 fe80::2%rpl0"}
      hop-limit: {node: b, run: ping -c 1 -W 5 -t 1 root, status: 1, contains: Time exceeded}
      nobody: {node: b, run: "ping -c 1 -W 5 fd00::99", status: 1, contains: unreachable}
      not-the-root: {node: a, run: ./mote repair, status: 2, contains: only the root}
    """
    assert_passed(run_lab(lab))


def test_each_traffic_class_has_its_own_policy(run_lab):
    lab = """
    ip: v6
    settle: 120s
    nodes:
      root: {kind: rpl, root: true, classes: {32: {eliminate: false}}}
      m1..m2: rpl
      s: {kind: rpl, classes: {0xb8: [strict, medium, relaxed], 32: relaxed}}
    links: [{link: root -- m1..m2 -- s, medium: radio, prefix: "2001:db8:7::/64"}]
    flows:
      plain: {from: s, to: root, rate: 1/s, count: 10}
      alarm: {from: s, to: root, rate: 1/s, count: 10, traffic_class: 184}
      doubled: {from: s, to: root, rate: 1/s, count: 10, traffic_class: 32}
    expect:
      plain.transmissions: 2
      alarm.transmissions: 4
      alarm.delivery: 1
      alarm.duplicates: 0
      doubled.duplicates: 10
      rpl.alternative.plain.s: none
    """
    assert_passed(run_lab(lab))


def test_a_live_mesh_runs_on_the_real_clock(up_lab):
    lab = up_lab("""
    ip: v6
    nodes: {root: {kind: rpl, root: true, dio_interval: 256ms}, a: rpl, b: rpl}
    links: [{link: root -- a -- b, medium: radio}]
    """)
    lab.wait_until(lambda: lab.exec("root", "ping -c 1 -W 5 b").status == 0)
    lab.do(global_repair="root")
    lab.wait_until(lambda: json.loads(lab.exec("b", "./mote summary").output)["version"] == 241)


def test_settings_survive_the_command_line():
    settings = Settings(
        root=True,
        policy=("strict", "relaxed"),
        classes={184: Handling(("medium",), False), 0: Handling()},
        cells={bytes(range(8)): [3, 4]},
        prefix=bytes.fromhex("20010db800070000"),
        probe=0.25,
        objective="mrhof",
    )
    assert arguments.read(arguments.words(settings)) == settings


@pytest.mark.parametrize(
    ("words", "status", "said"),
    [
        ([], 2, "usage:"),
        (["run", "wpan0", "02:00"], 2, '"02:00" is not an EUI-64'),
        (["run", "wpan0", EUI64, "colour=red"], 2, "colour=red: unknown key"),
        (["run", "wpan0", EUI64, "cells=1"], 2, "is not an EUI-64"),
        (["run", "wpan0", EUI64, "retries=8"], 2, "retries=8: should be from 0 to 7"),
        (["run", "wpan0", EUI64, "probe=nan"], 2, "should be from 0.1"),
        (["run", "wpan0", EUI64, "policy=lax"], 2, "should be one of strict"),
        (["run", "wpan0", EUI64, "prefix=ff02::/64"], 2, "routable IPv6 /64"),
        (["run", "no-such-radio", EUI64], 3, "netrig-mote: no-such-radio: "),
    ],
)
def test_the_command_explains_bad_input(words, status, said):
    command = [sys.executable, "-m", "orchestrator.protocols.rpl", *words]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert (done.returncode, said in done.stderr) == (status, True), done.stderr
