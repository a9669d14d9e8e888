"""The daemon, its command and its lab keys, with real sockets and kernel routes."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from orchestrator import api
from orchestrator.errors import InvalidFile
from tests.support import assert_passed, eventually

# No timer runs out, however slow the machine is.
PATIENT = "kind: sturp, hello: 200ms, hold: 1h, refresh: 1h"


def status(lab, node):
    return json.loads(lab.exec(node, "sturp status --json").output)


@pytest.mark.parametrize("ip", ["v4", "v6"])
def test_the_first_packet_to_an_unknown_node_is_held_and_arrives(run_lab, ip):
    lab = f"""
        ip: {ip}
        clock: virtual
        nodes: {{n1..n4: sturp}}
        links: [n1 -- n2 -- n3, {{link: n3 -- n4, down: true}}]
        flows:
          first: {{from: n1, to: n4, start: 11s, count: 1}}
        scenario: [{{at: 5s, repair: n3 -- n4}}]
        expect:
          first.delivery: 1
          first.duplicates: 0
          unknown: {{node: n1, at: 9s, run: sturp status, lacks: "fd00:ffff::4"}}
          sought: {{node: n1, run: sturp status, contains: "floods_for_launch 1,"}}
    """
    assert_passed(run_lab(lab))


def test_hosts_talk_through_routers_across_a_restart_a_wrap_and_a_partition(run_lab):
    lab = """
        ip: dual
        clock: virtual
        nodes:
          r1..r3: {kind: sturp, hello: 1s, sequence: 65534}
          h1..h2: host
        links: [h1 -- r1 -- r2 -- r3 -- h2]
        flows:
          four: {from: h1, to: h2, rate: 10/s, duration: 40s}
          six: {from: h2, to: h1, ip: v6, rate: 10/s, duration: 40s}
        scenario:
          - {at: 3s, kill: r2, process: sturp, name: kill}
          - {at: 4s, restart: r2, process: sturp, name: restart}
          - {at: 10s, partition: [[h1, r1]], name: split}
          - {at: 20s, heal: true, name: merge}
          - {at: 41s, stop: r2, process: sturp, name: stop}
        expect:
          four.convergence.restart: {max: 1.5s}
          four.convergence.merge: {max: 5s}
          six.convergence.merge: {max: 5s}
          four.duplicates: 0
          withdrawn: {node: r2, at: 18s, run: ip route, lacks: 10.1.0.0/24}
          wrapped: {node: r3, at: 30s, run: sturp status, matches: '^  fd00:ffff::1 +\\d +yes'}
          tidy: {node: r2, run: ip route show proto 77; ip -6 route show proto 77, lacks: dev}
    """
    assert_passed(run_lab(lab))


def test_a_lan_of_twenty_two_and_a_node_beyond_it(run_lab):
    lab = f"""
        ip: v6
        nodes:
          n1..n22: {{{PATIENT.replace("200ms", "2s")}}}
          far: {{{PATIENT}}}
        links: [{{lan: n1..n22}}, n22 -- far]
        duration: 0s
        expect:
          reached: {{node: far, run: ping -c1 -W60 n1}}
          listed: {{node: far, run: sturp status, matches: '::1 +\\d+ +yes( +\\S+=10){{21}}$'}}
    """
    assert_passed(run_lab(lab))


BAD_INPUT = """
import random, socket
chance = random.Random(1)
udp = socket.socket(socket.AF_INET6, socket.SOCK_DGRAM)
for number in range(100):
    data = chance.randbytes(chance.choice([0, 1, 25, 28, 500, 3000]))
    udp.sendto(data, ("ff02::1", 61616 + number % 2, 0, socket.if_nametoindex("eth1")))
clients = [socket.socket(socket.AF_UNIX) for _ in range(80)]
for number, client in enumerate(clients):
    client.connect("\\0sturp")
    if number % 4 == 1:
        client.send(chance.randbytes(3000))
    elif number % 4 == 2:
        client.send(b"launch fd00::99\\n")
        client.close()
"""


def test_the_command_and_the_api_of_a_live_lab(up_lab):
    lab = up_lab(f"""
        ip: v6
        nodes:
          a: {{{PATIENT}}}
          b: {{{PATIENT}}}
          c: {{{PATIENT}, services: [audio, "-$(x);y"]}}
        links:
          - {{link: a -- b, type: ble}}
          - {{link: a -- b, type: wifi}}
          - {{link: b -- c, cost: 7}}
    """)
    assert "dev eth2" in lab.exec("a", "ip -6 route get fd00:ffff::3").output
    text = lab.exec("a", "sturp status").output
    assert f"hash: {status(lab, 'c')['hash']}\nradius: " in text
    assert all(word in text for word in ("neighbours:", "topology:", "routes:", "ble", "-$(x);y"))
    found = json.loads(lab.exec("a", "sturp lookup audio --json").output)
    assert found["providers"] == [{"node": "fd00:ffff::3", "hops": 2, "cost": 37}]
    assert eventually(lambda: status(lab, "a")["radius"] >= 2)
    assert "exchange: no\n" in lab.exec("a", "sturp launch c").output

    lab.do(fail="a:eth2 -- b")
    assert eventually(lambda: "dev eth1" in lab.exec("a", "ip -6 route get fd00:ffff::3").output)

    assert lab.exec("a", [sys.executable, "-c", BAD_INPUT]).status == 0
    assert eventually(lambda: status(lab, "b")["counters"]["malformed"] >= 10)
    second = lab.exec("a", "sturp daemon fd00:ffff::1 eth1")
    assert (second.status, "another daemon" in second.errors) == (3, True)
    assert lab.exec("a", "ping -c1 -W60 c").status == 0
    assert status(lab, "a")["router"] == "fd00:ffff::1"


def sturp(*arguments):
    command = [sys.executable, "-m", "orchestrator.protocols.sturp", *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=120)


@pytest.mark.parametrize(
    ("arguments", "error"),
    [
        ("daemon 10.0.0.1", "routable IPv6"),
        ("daemon fd00::1 eth0:laser", "no link type"),
        ("daemon fd00::1 eth0:wifi:0", "1 to 65535"),
        ("daemon fd00::1 --hello nan", '"hello" should'),
        ("daemon fd00::1 --prefix 10.0.0.1/8", "host bits"),
    ],
)
def test_bad_arguments_are_explained(arguments, error):
    done = sturp(*arguments.split())
    assert (done.returncode, error in done.stderr, done.stderr.count("\n")) == (2, True, 1)


def test_the_command_finds_the_dissector():
    assert "Proto(" in Path(sturp("dissector").stdout.strip()).read_text()


@pytest.mark.parametrize(
    ("keys", "link", "error"),
    [
        ("hello: 0s", "", '"hello" should be from'),
        ("hold: 1s", "", '"hold" should be at least'),
        ("services: [a b]", "", "with no spaces"),
        ("daemons: {sturp: x}", "", "already has a process"),
        ("", "type: wfi", 'did you mean "wifi"'),
        ("", "medium: radio, cost: 5", "differ in type or cost"),
    ],
)
def test_bad_lab_keys_are_explained(lab_file, keys, link, error):
    path = lab_file(f"""
        nodes:
          n1..n3: {{kind: sturp, {keys}}}
        links: [{{link: n1 -- n2, {link}}}, {{link: n2 -- n3, medium: radio}}]
    """)
    with pytest.raises(InvalidFile, match=rf"yaml:\d+: .*{error}"):
        api.check(path)
