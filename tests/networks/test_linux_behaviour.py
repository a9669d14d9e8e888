"""Labs that build their networks by their own commands, and the kernel that they end up on."""

from pathlib import Path

import pytest

from orchestrator import api
from orchestrator.errors import BadInput, CannotRun
from orchestrator.machines.features import host_gaps
from tests.machines.guests import x86_only
from tests.support import assert_passed

pytestmark = x86_only
CASES = Path(__file__).with_name("cases")
REFUSED_ON_THE_HOST = """
    nodes:
      a:
        run: "uname -m; grep -q 'User Mode' /proc/cpuinfo || { echo Unknown device type; false; }"
    expect: {runs: {node: a, run: "true"}}
"""


@pytest.mark.parametrize("path", sorted(CASES.glob("*.yaml")), ids=lambda path: path.stem)
def test_a_node_behaves_as_linux_does(run_lab, path):
    assert_passed(run_lab(path, kernel="uml"))


def test_auto_moves_to_a_guest_and_says_so(run_lab):
    said = []
    result = run_lab(REFUSED_ON_THE_HOST, say=said.append)
    assert_passed(result)
    assert result.kernel == "uml"
    assert 'kernel: uml (a command failed on the host with "Unknown device type")' in said
    assert any("the command: uname -m" in text for text in said)


def test_a_kernel_that_was_asked_for_stays(run_lab):
    with pytest.raises(CannotRun, match="the command: uname -m"):
        run_lab(REFUSED_ON_THE_HOST, kernel="host")


def test_stated_needs_choose_the_kernel(run_lab):
    result = run_lab("needs: [gre, wireguard]\nnodes: {a: host}\n")
    assert result.kernel == ("uml" if host_gaps(["gre", "wireguard"]) else "host")


def test_an_unknown_need_is_refused(lab_file):
    with pytest.raises(BadInput, match=r':1: needs.*did you mean "wireguard"'):
        api.check(lab_file("needs: [wiregard]\nnodes: {a: host}\n"))
