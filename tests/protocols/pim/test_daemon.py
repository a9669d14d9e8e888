"""One live pimd among played neighbours: its hashes and choices against the reference."""

import random
import re
import struct
from ipaddress import ip_address

import pytest

from orchestrator.protocols.frr import daemons
from orchestrator.protocols.pim import reference, wire
from orchestrator.protocols.pim.build import series_of
from tests.support import eventually

SOURCE, GROUPS = "192.0.0.2", [f"232.1.1.{n}" for n in range(1, 5)]
NEIGHBOURS = {"10.1.1.2": "eth1", "10.1.1.3": "eth1", "10.1.2.2": "eth2", "10.1.3.2": "eth3"}
# By interface: whether it reads Arista's options, and its tie-break.
PORTS = {"eth1": (True, None), "eth2": (True, 7), "eth3": (False, None)}
COLOR = 65100
LAB = f"""
nodes:
  r:
    kind: frr
    static: {{192.0.0.0/24: [{", ".join(NEIGHBOURS)}]}}
    pim:
      upstream: color
      color_option: {COLOR}
      arista: true
      wait: false
      interfaces: {{eth2: {{tie_break: 7}}, eth3: {{arista: false}}}}
  peer: {{run: ip address add 10.1.1.3/24 dev eth1}}
  h: host
links:
  - {{link: r -- peer, subnet: 10.1.1.0/24}}
  - {{link: r -- peer, subnet: 10.1.2.0/24}}
  - {{link: r -- peer, subnet: 10.1.3.0/24}}
  - r -- h
flows:
  g1..g4: {{from: peer, source_address: {SOURCE}, to: h, group: {GROUPS[0]}}}
"""


@pytest.fixture
def lab(up_lab):
    return up_lab(LAB)


def option(kind, value):
    return struct.pack("!HH", kind, len(value)) + value


def word(number):
    return number.to_bytes(4)


HOLD = option(wire.HOLDTIME, b"\xff\xff")
GOODBYE = option(wire.HOLDTIME, b"\0\0")
MAGIC = option(wire.ARISTA_MAGIC, word(wire.MAGIC))


def greet(lab, hellos):
    hellos = {address: options.hex() for address, options in hellos.items()}
    lab.call("tests.protocols.pim.neighbours:greet", "peer", hellos=hellos)


def ask(lab, command):
    return lab.call("orchestrator.protocols.frr.vty:ask_json", "r", daemon="pimd", command=command)


def configure(lab, *commands):
    words = [word for command in ("configure terminal", *commands) for word in ("-c", command)]
    return lab.exec("r", ["./pimsh", *words])


def instance(command):
    old = series_of(daemons.version()) == "8.4"
    negation, rest = ("no ", command[3:]) if command.startswith("no ") else ("", command)
    return [f"{negation}ip pim {rest}"] if old else ["router pim", command]


def observed(lab):
    """By group: the neighbour that the tree really uses, and each candidate's hashes."""
    # A tree can appear between the two questions.
    used = ask(lab, "show ip pim upstream-rpf")
    return {
        tree["group"]: (
            used.get(tree["group"], {}).get(SOURCE, {}).get("rpfAddress"),
            {
                row["neighbor"]: [
                    row.get(f"{key}Hash") for key in ("color", "routerId", "tieBreak")
                ]
                for row in tree["candidates"]
            },
        )
        for tree in ask(lab, "show ip pim upstream-selection")["trees"]
    }


def predicted(mode, candidates):
    found = {}
    for group in GROUPS if candidates else []:
        rounds = reference.rounds(mode, SOURCE, group, candidates)
        hashes = {c.address: [None, *(hashed(c) for hashed in rounds)][-3:] for c in candidates}
        found[group] = (reference.select(mode, SOURCE, group, candidates).address, hashes)
    return found


def assert_agrees(lab, mode, candidates):
    wanted = predicted(mode, candidates)
    eventually(lambda: observed(lab) == wanted)
    assert observed(lab) == wanted


def invent(chance, address):
    """A Hello with sound and malformed options, and the candidate that the sound ones make."""
    interface = NEIGHBOURS[address]
    reads_arista, tie_break = PORTS[interface]
    # Few values, so that every round has ties. The last two collide in Cisco's hash.
    router_id = chance.choice([None, 0, 0x0A000001, 0x0A000002, 0x8A000002])
    interface_id = None if router_id is None else chance.randrange(3)
    color, theirs = (chance.choice([None, 0, 10, 2**32 - 1]) for _ in range(2))
    magic = chance.choice([MAGIC, MAGIC, b"", option(wire.ARISTA_MAGIC, word(1))])
    options = [HOLD, magic, option(wire.COLOR, word(99))]
    if router_id is not None:
        options.append(option(wire.INTERFACE_ID, word(router_id) + word(interface_id)))
    options += [option(k, word(v)) for k, v in ((COLOR, color), (65002, theirs)) if v is not None]
    for kind in (wire.INTERFACE_ID, COLOR, wire.ARISTA_MAGIC, wire.ARISTA_COLOR):
        options.append(option(kind, chance.randbytes(chance.choice([0, 1, 3, 5, 7, 9, 200]))))
    chance.shuffle(options)
    arista = reads_arista and magic == MAGIC and theirs is not None
    seen = (router_id, interface_id, theirs if arista else color, arista, tie_break)
    return b"".join(options), reference.Candidate(interface, address, *seen)


def test_every_change_gives_the_references_choice(lab):
    chance, present = random.Random(1), {}
    for mode in ("color", "router-id", "cisco"):
        assert configure(lab, *instance(f"upstream-selection {mode}")).status == 0
        assert_agrees(lab, mode, list(present.values()))
        for _ in range(40):
            address = chance.choice(list(NEIGHBOURS))
            if chance.random() < 0.2:
                hello, _ = GOODBYE, present.pop(address, None)
            else:
                hello, present[address] = invent(chance, address)
            greet(lab, {address: hello})
            assert_agrees(lab, mode, list(present.values()))


def test_a_cut_option_changes_nothing_and_commands_apply_at_once(lab):
    def named(address):
        return HOLD + option(wire.INTERFACE_ID, ip_address(address).packed + word(1))

    def candidates(*addresses):
        return [
            reference.Candidate(
                NEIGHBOURS[a], a, int(ip_address(a)), 1, tie_break=PORTS[NEIGHBOURS[a]][1]
            )
            for a in addresses
        ]

    greet(lab, {address: named(address) for address in NEIGHBOURS})
    assert_agrees(lab, "color", candidates(*NEIGHBOURS))
    greet(lab, {"10.1.1.2": HOLD + option(COLOR, word(1))[:-1], "10.1.1.3": HOLD + b"\0\x1f\0"})
    greet(lab, {"10.1.3.2": GOODBYE})
    assert_agrees(lab, "color", candidates("10.1.1.2", "10.1.1.3", "10.1.2.2"))

    assert lab.exec("r", "vtysh -c conf -c 'no ip route 192.0.0.0/24 10.1.1.3'").status == 0
    assert_agrees(lab, "color", candidates("10.1.1.2", "10.1.2.2"))
    kernel = re.findall(r",([\d.]+)\) +Iif: (\S+)", lab.exec("r", "ip mroute").output)
    assert dict(kernel) == {group: NEIGHBOURS[n] for group, (n, _) in observed(lab).items()}

    assert configure(lab, *instance("upstream-selection option-type 65001")).status == 1
    colour = "ip pim upstream-selection advertise-color 4294967295"
    assert configure(lab, "interface absent", colour).status == 1
    assert configure(lab, "interface eth3", colour).status == 0
    assert configure(lab, "interface eth2", "no ip pim upstream-selection tie-break 7").status == 0
    running = lab.exec("r", "vtysh -c 'show running-config'").output
    assert colour in running and f"option-type {COLOR}" in running and "tie-break" not in running

    assert configure(lab, *instance("no upstream-selection color")).status == 0
    assert ask(lab, "show ip pim upstream-selection") == {"mode": "off", "trees": []}
