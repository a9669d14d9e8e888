"""What `netrig check` refuses in a lab of motes, and that the manual stays true."""

import re
from pathlib import Path

import pytest

from orchestrator import api
from orchestrator.errors import BadInput
from orchestrator.protocols.linux.kind import ProgramKeys
from orchestrator.protocols.rpl.keys import MoteKeys

MANUAL = Path(__file__).parents[3] / "docs/rpl.md"
LAB = """
nodes:
  r: {kind: rpl, root: true}
  m: {kind: rpl, KEYS}
  n: rpl
links:
  - {link: r -- m, medium: radio}
  - {link: m -- n, medium: radio}
"""


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ("policy: lax", '"strict"'),
        ("policy: [strict, none]", '"none" stands alone'),
        ("classes: {256: strict}", "from 0 to 255"),
        ("classes: {ef: strict}", "from 0 to 255"),
        ("classes: {4: strict, 5: medium}", "given twice"),
        ("classes: {4: {polcy: strict}}", 'did you mean "policy"'),
        ("advertise: 16", "15"),
        ("etx_weight: .nan", "etx_weight"),
        ("probe: 0s", "from 0.1s"),
        ("ocp: 1", "ocp"),
        ("objective: mrhof", "only the root takes this key"),
        ("mode: non-storing", "only the root takes this key"),
        ("mac: csma", "the motes of a mesh need the same"),
        ("power: {volts: 0}", "volts"),
        ("compatibility: contiki-ng, policy: strict", "Contiki-NG drops replicated packets"),
        ("daemons: {mote: sleep 1}", 'already has a process "mote"'),
    ],
)
def test_a_bad_key_is_named_with_its_line(lab_file, keys, said):
    with pytest.raises(BadInput, match=r"yaml:4: nodes\.m") as refusal:
        api.check(lab_file(LAB.replace("KEYS", keys)))
    assert said in str(refusal.value)


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        (", root: true", "", 'has "root: true"'),
        ("root: true", "root: true, objective: of1", "there are common-ancestor, mrhof, of0"),
        ("root: true", "root: true, mac: csma, schedule: static", "has no slots"),
        ("root: true", "root: true, schedule: static, slotframe: 9", "follows from the links"),
        ("retries: 1", "root: true", '"r" and "m" are both roots'),
        ("{link: m -- n, medium: radio}", "m -- n", '"n" needs a link with "medium: radio"'),
        ("m -- n,", 'm -- n, prefix: "fd01::/64",', "a mesh has one prefix"),
        ("links:", "scenario: [{global_repair: m}]\nlinks:", '"m" is not an rpl node with'),
        ("links:", "expect: {rpl.parent.x: r}\nlinks:", "rpl.parent.x"),
    ],
)
def test_a_mesh_that_cannot_work_is_refused(lab_file, old, new, said):
    with pytest.raises(BadInput, match=r"yaml:\d+: ") as refusal:
        api.check(lab_file(LAB.replace("KEYS", "retries: 1").replace(old, new)))
    assert said in str(refusal.value)


def test_the_manual_names_every_key_and_its_examples_load(lab_file):
    manual = MANUAL.read_text(encoding="utf-8")
    own = set(MoteKeys.model_fields) - set(ProgramKeys.model_fields)
    assert own <= set(re.findall(r"`(\w+)`", manual))
    examples = re.findall(r"```yaml\n(.*?)```", manual, re.DOTALL)
    assert examples and all(api.check(lab_file(example)) for example in examples)
