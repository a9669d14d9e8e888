"""containerlab topologies, run with an engine and without one."""

import os
import textwrap

import pytest

from orchestrator.paths import shipped
from orchestrator.runtimes.docker import images
from tests.support import assert_passed

CAMPUS = shipped("labs") / "containerlab" / "campus" / "campus.clab.yml"
MARK = f"/etc/netrig-test-{os.getpid()}"


@pytest.mark.parametrize("case", ["detour", "alone"])
def test_the_shipped_lab_without_docker(no_docker, run_lab, case):
    said = []
    assert_passed(run_lab("containerlab/campus", case, kernel="uml", say=said.append))
    assert "no Docker engine" in said[0] and "installed FRR runs on west, east, spare" in said[0]
    assert "this machine's programs run on desk1, desk2, server" in said[1]


def test_check_run_and_up_take_the_file_as_it_is(no_docker, netrig):
    assert "ok (6 nodes, 5 links" in netrig("check", CAMPUS).stdout
    done = netrig("run", CAMPUS, "--kernel", "uml")
    assert done.returncode == 0 and "notice: no images are used" in done.stderr
    assert netrig("up", CAMPUS).returncode == 0
    assert netrig("exec", "desk2", "--", "ping", "-c1", "-w60", "server").returncode == 0


def test_with_an_engine_its_nodes_are_containers(docker, up_lab):
    lab = up_lab(CAMPUS)
    assert len([c for c in docker.containers() if str(lab.folder) in c["Labels"].values()]) == 6
    assert lab.exec("desk2", "ping -c 1 -w 60 server").status == 0


@pytest.mark.parametrize("runtime", ["netns", "docker", "mininet"])
def test_binds_commands_and_writes_are_as_in_a_container(request, tmp_path, up_lab, runtime):
    request.getfixturevalue("docker" if runtime == "docker" else "no_docker")
    (tmp_path / "page.txt").write_text("bound")
    (tmp_path / "out").mkdir()
    (path := tmp_path / "one.clab.yml").write_text(
        textwrap.dedent(f"""
        name: one
        topology:
          nodes:
            n:
              kind: linux
              image: {images.tag("daemons")}
              cmd: sh -c 'echo $$WHO > /results/main; sleep 999'
              env: {{WHO: "${{NETRIG_TEST_UNSET:=nobody}}"}}
              binds: ["page.txt:/srv/new/page.txt:ro", "out:/results"]
              exec: [no-such-program, "false", touch {MARK}]
        """)
    )
    lab = up_lab(path, runtime=runtime)
    assert lab.exec("n", f"cat /srv/new/page.txt && test -e {MARK}").output == "bound"
    assert lab.exec("n", "echo changed > /srv/new/page.txt").status != 0
    lab.wait_until(lambda: lab.exec("n", "cat /results/main").output == "nobody\n")
    assert (tmp_path / "out" / "main").read_text() == "nobody\n"
    assert lab.exec("n", f"test -e {MARK}").status == 0
    assert not os.path.exists(MARK) and not os.path.exists("/srv/new")
