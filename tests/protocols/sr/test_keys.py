"""Faults in a lab file or a daemon's file, each with its place."""

import re
import subprocess
from pathlib import Path

import pytest

from orchestrator.errors import InvalidFile
from orchestrator.labfile.catalog import find_lab
from orchestrator.labfile.loader import load_lab
from orchestrator.plugins.planning import needs_of
from orchestrator.protocols.frr.isis import SrKeys
from orchestrator.protocols.linux.kind import ProgramKeys
from orchestrator.protocols.sr.lab import keys
from orchestrator.protocols.sr.lab.circuits import program

LAB = find_lab("sr/operator").read_text(encoding="utf-8")
HEAD = "    isis: {sr: true}\n    headend"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (HEAD, "    isis: {}\n    headend", 'nodes.A.headend: a head end needs "isis: {sr: true}"'),
        (HEAD, HEAD.replace("true", "{index: 2}"), 'sr.index: "B" has this index too'),
        ("name: operator", "name: operator\nip: v6", "node SIDs need IPv4"),
        ("{circuit: h2}", "{circus: h2}", 'steer.circus: "pce" has no policy "circus"'),
        ("{circuit: h2}", "{circuit: h3}", 'steer.circuit: no node "h3"'),
        ("{circuit: h2}", '{circuit: "fd00::/64"}', "is not an IPv4 prefix"),
        ("{circuit: h2}", "{circuit: 10.0.0.0/8}", "this would steer PCEP into a policy"),
        ("revert: immediate", "revert: soon", 'should be "immediate", "never", or a time'),
        ("revert: $revert", "interval: 0s", "interval: should be from 1ms to 60s"),
        ("revert: $revert", "netconf: {authorized_keys: secret}", "should be a public key"),
        ("[A, B, D, E, Z]", "[A, B, E, Z]", 'paths.primary: no link joins "B" and "E"'),
        ("[A, B, D, E, Z]", "B D E Z", 'paths.primary: list every router from "A" to "Z"'),
        ("[A, B, D, E, Z]", "A B A C D E Z", "the path passes a router twice"),
        ("to: Z\n", "to: Z\n        bidirectional: true\n", '"Z" needs "headend: {pce: pce}"'),
        ("to: Z\n", "to: A\n", '"from" and "to" are the same router'),
        ("kind: pce", "kind: pce\n    preview: B -- D", "preview: name links between two SR"),
        ("pce -- A", "pce -- h1", "nodes.pce: a PCE has no loopback, and its first link"),
        ("eligibility: A", "eligibility: B", '"B" is not a head end'),
        ("path: primary", "path: primery", 'path: "circuit" has no path "primery" (did you mean'),
        ("control: true", "control: false", 'policy: "circuit" needs "eligibility_control: true"'),
    ],
)
def test_a_fault_is_named(lab_file, old, new, message):
    assert old in LAB
    with pytest.raises(InvalidFile) as refusal:
        load_lab(lab_file(LAB.replace(old, new)))
    assert any(message in str(problem) and problem.line for problem in refusal.value.problems)


def test_only_segment_routing_needs_mpls():
    assert "mpls" in needs_of(load_lab("sr/failure")).features
    assert "mpls" not in needs_of(load_lab("isis/lan")).features


@pytest.mark.parametrize(
    ("module", "data", "message"),
    [
        ("headend", b'{\n"address": }', "file.json:2: Expecting value"),
        ("headend", b'{"adress": ""}', 'unknown key "adress" (did you mean "address"?)'),
        ("headend", b'{"steer": {"a": [1]}}', "steer.a.0 should be of type str"),
        ("headend", b'{"no_path": "Drop"}', "no_path should be one of: drop, igp"),
        ("headend", b'{"address": "", "pce": "", "interval": 0}', "should be above 0"),
        ("pce", b'{"hold": NaN}', "hold should be a finite number"),
        ("pce", "{}".encode("utf-16"), "file.json: not a configuration of this program"),
        ("netconf", b"\xef\xbb\xbf[]\r\n", "file.json: not a configuration of this program"),
    ],
)
def test_a_daemon_refuses_a_bad_file(tmp_path, module, data, message):
    (tmp_path / "file.json").write_bytes(data)
    done = subprocess.run(
        program(module, "file.json"), cwd=tmp_path, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr.count("\n"), message in done.stderr) == (1, 1, True)


def test_the_manual_has_every_key_and_its_example_loads(lab_file):
    manual = (Path(__file__).parents[3] / "docs/sr.md").read_text(encoding="utf-8")
    models = [SrKeys, keys.HeadEndKeys, keys.NetconfKeys, keys.PceKeys, keys.PolicyKeys]
    wanted = {field.alias or key for m in models for key, field in m.model_fields.items()}
    assert wanted - set(ProgramKeys.model_fields) - set(re.findall(r"`(\w+)`", manual)) == set()
    assert load_lab(lab_file(re.findall(r"```yaml\n(.*?)```", manual, re.DOTALL)[0])).events
