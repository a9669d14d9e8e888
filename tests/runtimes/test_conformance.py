"""The same labs on every runtime and every kernel that this machine allows."""

import os
from pathlib import Path

import pytest

from orchestrator.errors import CannotRun
from orchestrator.machines.choose import machine_named
from orchestrator.machines.features import host_gaps
from orchestrator.plugins import registry
from tests.runtimes.fixtures import containers_of
from tests.support import assert_passed, processes_in, tshark

LAB = Path(__file__).with_name("conformance.yaml")
KERNELS = ["host", "uml", "qemu"]
# Four routers in an emulator take minutes.
RING_KERNELS = KERNELS if os.environ.get("NETRIG_CONFORMANCE") == "full" else ["host"]


@pytest.fixture(params=registry.names("runtimes"))
def runtime(request):
    request.getfixturevalue("docker" if request.param == "docker" else "no_docker")
    return request.param


def allowed(kernel):
    if kernel == "host" and (gaps := host_gaps(["veth", "bridge", "mirred", "ipv6"])):
        pytest.skip(f"the host lacks {', '.join(gaps)}")
    try:
        if kernel != "host":
            machine_named(kernel).check_host()
    except CannotRun as error:
        pytest.skip(str(error))
    # An emulator is too slow for the real clock.
    return {"kernel": kernel, "clock": "virtual" if kernel == "qemu" else None}


@pytest.mark.parametrize("kernel", KERNELS)
def test_links_events_programs_and_captures(request, run_lab, runtime, kernel):
    result = run_lab(LAB, runtime=runtime, **allowed(kernel))
    assert_passed(result)
    assert (result.runtime, result.kernel) == (runtime, kernel)
    options = ["-o", "udp.check_checksum:TRUE"]
    shown = "udp.dstport == 20000 && udp.checksum.status == 1"
    senders = tshark(result.folder, shown, "frame.interface_name", options=options)
    assert sorted(senders) == [["a:eth1"]] * 10 + [["r:eth2"]] * 10
    assert not processes_in(result.folder)
    if runtime == "docker":
        assert not containers_of(request.getfixturevalue("docker"), result.folder)


@pytest.mark.parametrize("kernel", RING_KERNELS)
def test_the_ring(run_lab, runtime, kernel):
    result = run_lab("ospf/ring", runtime=runtime, **allowed(kernel))
    assert_passed(result)
    assert (result.runtime, result.kernel) == (runtime, kernel)
