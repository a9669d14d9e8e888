import os

import pytest
from click.testing import CliRunner

from orchestrator.cli.doctor import doctor
from orchestrator.errors import BadInput, CannotRun
from orchestrator.machines import choose, features, uml
from orchestrator.machines.pinning import claim_cpu
from orchestrator.machines.qemu import QemuMachine
from orchestrator.needs import Needs, Program

RADIOS = Needs.of("ieee802154")
FAST_GUEST = "uml" if os.uname().machine == "x86_64" else "qemu"


def chosen(kernel, clock, needs):
    said = []
    return choose.choose_machine(kernel, clock, needs, said.append).name, said[-1]


@pytest.mark.lab
def test_auto_takes_the_host_when_it_has_everything():
    assert chosen("auto", None, Needs.of("veth", "bridge")) == (
        "host",
        "kernel: host (it has all that the lab needs)",
    )


@pytest.mark.lab
def test_a_feature_that_was_found_is_not_probed_again(monkeypatch):
    assert features.host_gaps(["veth"]) == {}
    monkeypatch.setattr(features, "_probe", lambda names: pytest.fail("probed twice"))
    assert features.host_gaps(["veth"]) == {}


@pytest.mark.lab
def test_auto_takes_a_guest_and_names_the_gap():
    name, line = chosen("auto", None, RADIOS)
    assert name == FAST_GUEST
    assert "the host lacks 802.15.4 radios" in line


@pytest.mark.lab
def test_the_virtual_clock_takes_a_guest():
    assert chosen("auto", "virtual", Needs())[0] == FAST_GUEST
    with pytest.raises(BadInput, match="only the real clock"):
        chosen("host", "virtual", Needs())


def test_the_host_names_each_gap_with_its_fix(monkeypatch):
    monkeypatch.setattr(choose, "host_gaps", lambda names, _: dict.fromkeys(sorted(names), ""))
    with pytest.raises(CannotRun, match=r"(?s)modprobe -a mpls_router.*CONFIG_NET_SCH_NETEM"):
        chosen("host", None, Needs.of("netem", "mpls"))


def test_a_missing_program_names_its_package():
    with pytest.raises(CannotRun, match="needs no-such-daemon; fix: apt-get install its-package"):
        chosen("auto", None, Needs.of(Program("no-such-daemon", "its-package")))


def test_a_misspelt_kernel_or_feature_gets_a_suggestion():
    with pytest.raises(BadInput, match='did you mean "qemu"'):
        chosen("quemu", None, Needs())
    with pytest.raises(CannotRun, match='did you mean "netem"'):
        chosen("auto", None, Needs.of("netm"))


@pytest.mark.lab
def test_qemu_stands_in_when_uml_fails_its_self_test(monkeypatch):
    monkeypatch.setattr(uml, "known_facts", set)
    monkeypatch.setattr(uml, "SELF_TEST", "raise SystemExit('a wrong sum')")
    name, line = chosen("auto", None, RADIOS)
    assert name == "qemu"
    assert "not uml: UML" in line


@pytest.mark.lab
def test_with_no_guest_the_error_has_the_reason_for_each(monkeypatch):
    def refuse(machine):
        raise CannotRun(f"no {machine.name} here")

    monkeypatch.setattr(uml.UmlMachine, "check_host", refuse)
    monkeypatch.setattr(QemuMachine, "check_host", refuse)
    with pytest.raises(CannotRun, match="uml: no uml here\nqemu: no qemu here"):
        chosen("auto", None, RADIOS)


def test_guests_fill_every_cpu_before_two_share_one():
    cpus, pool = os.sched_getaffinity(0), f"test-{os.getpid()}"
    claims = [claim_cpu(pool) for _ in range(len(cpus) + 1)]
    held = [claim.__enter__() for claim in claims]
    assert set(held[:-1]) == cpus
    assert held[-1] in cpus
    for claim in claims:
        claim.__exit__(None, None, None)
    with claim_cpu(pool) as cpu:
        assert cpu == held[0]


@pytest.mark.lab
def test_doctor_lists_every_feature_and_a_fix_for_each_gap():
    result = CliRunner().invoke(doctor)
    assert result.exit_code == 0, result.output
    rows = {line.split()[0]: line for line in result.output.splitlines() if line[:2] == "  "}
    assert {*features.feature_names(), "uml", "qemu", "vtysh"} <= rows.keys()
    assert rows["veth"].split()[1] == "yes"
    assert all("fix: " in row for row in rows.values() if row.split()[1] == "no")
