"""`pytest --quick`: only the tests that start no lab, need no root and are not slow.

A test counts as a lab test if it takes one of the fixtures below, itself or through another
fixture, or if it has the mark `lab`. Under `--quick`, any other test that starts a lab fails.
"""

import os
import sys

import pytest

LAB_FIXTURES = {"run_lab", "up_lab", "netrig"}
# What a lab, a guest or a build begins with, as a word of a child process's command line.
LAB_PROGRAMS = {"netrig", "unshare", "chromedriver", "dockerd", "pip", "pytest"}
LAB_MODULES = {f"orchestrator.{name}" for name in ("cli", "manager", "runner", "machines.probe")}
# The same within this process, in `orchestrator.machines`.
LAB_FUNCTIONS = (
    "host.HostMachine.prepare",
    "uml.UmlMachine.prepare",
    "qemu.QemuMachine.prepare",
)


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="Leave out lab tests and slow ones.")


def pytest_configure(config):
    config.addinivalue_line("markers", "lab: starts a lab, a guest or a build, or needs root")
    config.addinivalue_line("markers", "slow: starts no lab, but takes too long for make quick")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    for item in items:
        if LAB_FIXTURES.intersection(getattr(item, "fixturenames", ())):
            item.add_marker("lab")
    if config.getoption("quick"):
        config.hook.pytest_deselected(items=[item for item in items if not is_quick(item)])
        items[:] = filter(is_quick, items)


def is_quick(item):
    return not (item.get_closest_marker("lab") or item.get_closest_marker("slow"))


def refuse_lab(*_arguments, **_options):
    pytest.fail("this test starts a lab: use run_lab, up_lab or netrig, or add pytest.mark.lab")


def refuse_lab_process(event, arguments):
    if event == "subprocess.Popen" and isinstance(argv := arguments[1], list | tuple):
        words = [os.fsdecode(word) for word in argv[:5]]
        if LAB_PROGRAMS.intersection(map(os.path.basename, words)) or LAB_MODULES & set(words):
            refuse_lab()


@pytest.fixture(scope="session", autouse=True)
def no_labs_if_quick(request):
    with pytest.MonkeyPatch.context() as patch:
        if request.config.getoption("quick"):
            for function in LAB_FUNCTIONS:
                patch.setattr(f"orchestrator.machines.{function}", refuse_lab)
            sys.addaudithook(refuse_lab_process)
        yield
