"""A simulator that is missing, crashes, hangs or is interrupted; and one in a container."""

import io
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import tarfile

import pytest

from orchestrator import api
from orchestrator.cli.doctor import simulator_rows
from orchestrator.errors import CannotRun
from orchestrator.labfile.catalog import find_lab
from orchestrator.needs import Program
from orchestrator.simulators import finding
from tests.simulators import standins
from tests.support import NETRIG, assert_passed, eventually, processes_in

pytestmark = pytest.mark.lab

LAB = "rpl/cooja-diamond"
HANG = "echo 61000000 tick > trace.txt; echo last words; trap '' TERM; sleep 600 & sleep 600"


def diamond(simulator):
    return find_lab(LAB).read_text().replace("simulator: cooja", f"simulator: {simulator}")


@pytest.mark.parametrize(("name", "source"), [("cooja", "contiki-ng.org"), ("renode", "renode.io")])
def test_a_missing_simulator_is_status_3_and_says_how_to_get_it(
    simulator, netrig, tmp_path, monkeypatch, name, source
):
    monkeypatch.delenv("NETRIG_CONTIKI")
    done = netrig("run", f"rpl/{name}-diamond")
    assert done.returncode == 3
    assert source in done.stderr and f"NETRIG_{name.upper()}" in done.stderr
    assert not (tmp_path / "runs").exists()
    assert netrig("check", f"rpl/{name}-diamond").returncode == 0
    simulator("")
    done = netrig("run", f"rpl/{name}-diamond")
    assert (done.returncode, "set NETRIG_CONTIKI" in done.stderr) == (3, True)


def test_a_lab_names_all_that_is_missing_at_once(simulator, netrig, lab_file, monkeypatch):
    done = netrig("run", "rpl/renode-diamond")
    assert done.returncode == 3 and "needs Renode" in done.stderr and "udp-" not in done.stderr
    monkeypatch.delenv("NETRIG_CONTIKI")
    said = netrig("run", "rpl/renode-diamond").stderr
    assert all(part in said for part in ("needs Renode", "udp-server.cc2538dk", "udp-client.cc2"))


def test_a_missing_compiler_is_named_beside_the_simulator(simulator, tmp_path, monkeypatch):
    monkeypatch.setenv("NETRIG_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(Program, "find", lambda _: None)
    with pytest.raises(CannotRun, match=r"(?s)needs Renode.*gcc-arm-none-eabi.* frr"):
        api.run("mixed/plant", out=tmp_path / "run")


def test_a_folder_is_searched_and_each_message_is_true(tmp_path, monkeypatch):
    monkeypatch.setenv("NETRIG_COOJA", str(tmp_path))
    with pytest.raises(finding.Missing, match="is not in the folder"):
        finding.find("cooja")
    (jar := tmp_path / "tools/cooja/build/libs/cooja.jar").parent.mkdir(parents=True)
    jar.touch()
    assert finding.find("cooja") == str(jar)
    (tmp_path / "renode").touch()
    with pytest.raises(finding.Missing, match="is not executable"):
        finding.find("renode", str(tmp_path / "renode"))


def test_a_jar_is_started_with_javas_preview_features(simulator, run_lab, tmp_path, monkeypatch):
    (tmp_path / "cooja.jar").touch()
    standins.program(tmp_path / "java", 'echo "given $*"; exit 1')
    monkeypatch.setenv("NETRIG_COOJA", str(tmp_path / "cooja.jar"))
    monkeypatch.setenv("PATH", str(tmp_path), prepend=":")
    with pytest.raises(CannotRun, match=r"given .*--enable-preview .*-jar"):
        run_lab(LAB)


def test_the_copy_that_setup_installs_is_found_and_listed(tmp_path, monkeypatch):
    (folder := tmp_path / "renode/bin").mkdir(parents=True)
    program = standins.program(folder / "renode", "")
    monkeypatch.setattr(sys, "prefix", str(tmp_path))
    monkeypatch.setenv("PATH", "/nowhere")
    for name in ("RENODE", "COOJA", "RENODE_IMAGE", "COOJA_IMAGE"):
        monkeypatch.delenv(f"NETRIG_{name}", raising=False)
    rows = {row.name: row for row in simulator_rows()}
    assert (rows["renode"].state, rows["renode"].note) == ("yes", str(program))
    assert rows["cooja"].state == "no" and "contiki-ng.org" in rows["cooja"].note


def test_the_setting_comes_before_the_variable_and_that_before_path(
    simulator, netrig, lab_file, tmp_path, monkeypatch
):
    simulator("echo by variable")
    standins.program(tmp_path / "cooja", "echo by path")
    standins.program(tmp_path / "own", "echo by setting")
    monkeypatch.setenv("PATH", str(tmp_path), prepend=":")
    assert "by setting" in netrig("run", lab_file(diamond("{name: cooja, program: ./own}"))).stderr
    assert "by variable" in netrig("run", LAB).stderr
    monkeypatch.delenv("NETRIG_COOJA")
    assert "by path" in netrig("run", LAB).stderr


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("sleep 600 & echo last words; kill -SEGV $$", "Cooja ended with signal 11"),
        ("echo last words; for n in $(seq 99); do echo '  at Some.frame()'; done", "status 0"),
        (HANG, "Cooja hung: its clock stood at 61 s for 5 s"),
    ],
)
def test_a_crash_or_a_hang_ends_with_the_last_lines_and_no_process(
    simulator, netrig, lab_file, tmp_path, body, message
):
    simulator(body)
    lab = lab_file(diamond("{name: cooja, patience: 5s}" if body == HANG else "cooja"))
    done = netrig("run", lab, "--out", out := tmp_path / "run")
    assert done.returncode == 3
    assert message in done.stderr and "\n  last words\n" in done.stderr
    assert json.loads((out / "result.json").read_text())["passed"] is False
    assert eventually(lambda: not processes_in(out))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_no_process_outlives_netrig(simulator, tmp_path, number):
    simulator(HANG)
    out = tmp_path / "run"
    with subprocess.Popen([NETRIG, "run", LAB, "--out", out], stdout=subprocess.DEVNULL) as run:
        assert eventually((out / "cooja/trace.txt").exists)
        run.send_signal(number)
    assert run.returncode == (-9 if number == signal.SIGKILL else 130)
    assert (out / "result.json").exists() == (number != signal.SIGKILL)
    assert eventually(lambda: not processes_in(out))


@pytest.mark.parametrize(
    "arguments", [["up"], ["run", "--kernel", "uml"], ["run", "--clock", "real"]]
)
def test_the_runners_own_choices_are_bad_input(simulator, netrig, arguments):
    done = netrig(*arguments, LAB)
    assert (done.returncode, "cooja" in done.stderr) == (2, True)


@pytest.fixture
def image(tmp_path, monkeypatch):
    """Makes an image of this machine's shell and a stand-in, on the tests' own engine."""
    if os.geteuid() or not shutil.which("dockerd"):
        pytest.skip("a private Docker engine needs root and docker.io")
    from tests.runtimes import private_engine

    tools = [shutil.which(name) for name in ("sh", "cat", "sleep")]
    libraries = re.findall(r"(/\S+) \(", subprocess.check_output(["ldd", *tools], text=True))
    name = f"netrig-test-simulator:{os.getpid()}"

    def make(body):
        with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w", dereference=True) as tar:
            for tool in [*tools, standins.program(tmp_path / "cooja", body)]:
                tar.add(tool, f"bin/{os.path.basename(tool)}")
            for library in set(libraries):
                tar.add(library)
        subprocess.run(["docker", "import", "-", name], input=packed.getvalue(), check=True)
        return name

    with private_engine.running() as address:
        monkeypatch.setenv("DOCKER_HOST", address)
        yield make
        subprocess.run(["docker", "rmi", "-f", name], capture_output=True)


def containers(image):
    return subprocess.check_output(["docker", "ps", "-aq", f"--filter=ancestor={image}"])


def test_an_image_runs_with_no_network(simulator, image, run_lab):
    name = image("cat /proc/net/route\n" + standins.replaying(standins.trace("cooja-diamond")))
    assert_passed(result := run_lab(diamond(f"{{name: cooja, image: '{name}'}}")))
    with open(f"{result.folder}/cooja/console.log") as log:
        assert [line.split()[0] for line in log] in ([], ["Iface"])
    assert not containers(name)


def test_no_container_outlives_netrig(simulator, image, tmp_path, monkeypatch):
    monkeypatch.setenv("NETRIG_COOJA_IMAGE", name := image(HANG))
    with subprocess.Popen([NETRIG, "run", LAB, "--out", tmp_path / 'a,"b']) as run:
        assert eventually((tmp_path / 'a,"b/cooja/trace.txt').exists, 200)
        assert containers(name)
        run.kill()
    assert eventually(lambda: not containers(name))
