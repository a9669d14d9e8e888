"""Containers on the host's kernel: what they may do, and that none is left behind."""

import json
import os
import signal
from pathlib import Path

import pytest

from orchestrator import api
from orchestrator.errors import CannotRun
from orchestrator.manager import listing
from orchestrator.manager.orphans import remove_orphans
from orchestrator.runtimes.docker import engine, images
from tests.runtimes.fixtures import containers_of, derive_image
from tests.support import NETRIG, assert_passed, eventually, processes_in
from tests.terminal import Terminal

PAIR = "nodes: {r: {kind: frr, static: {192.0.2.0/24: blackhole}}, h: host}\nlinks: [r -- h]\n"
ALONE = "nodes: {h: host}\n"
BITS = {"NET_BIND_SERVICE": 10, "NET_ADMIN": 12, "NET_RAW": 13, "SYS_ADMIN": 21}


def capabilities(lab, node):
    mask = int(lab.exec(node, "grep CapBnd /proc/self/status").output.split()[1], 16)
    names = {bit: name for name, bit in BITS.items()}
    return {names.get(bit, bit) for bit in range(64) if mask >> bit & 1}


def test_a_live_lab_of_containers(docker, up_lab, netrig, monkeypatch):
    monkeypatch.setenv("SECRET_OF_THE_HOST", "1")
    lab = up_lab(PAIR, runtime="docker")
    found = containers_of(docker, lab.folder)
    assert sorted(container["Labels"][engine.NODE] for container in found) == ["h", "r"]
    assert capabilities(lab, "h") == {"NET_ADMIN", "NET_RAW"}
    assert capabilities(lab, "r") == set(BITS)
    assert "SECRET" not in lab.exec("h", "env").output
    assert "docker-init" in lab.exec("h", "cat /proc/1/cmdline").output
    assert lab.exec("h", "ls /sys/class/net").output.split() == ["eth1", "lo"]
    assert lab.exec("h", "sysctl -w net.ipv4.ip_default_ttl=9").status == 0
    assert "192.0.2.0/24" in lab.exec("r", ["vtysh", "-c", "show ip route"]).output

    text = "line\n" * 50_000
    done = lab.exec("h", "cat; echo bad >&2; exit 3", stdin=text)
    assert (done.status, done.output, done.errors) == (3, text, "bad\n")
    assert lab.exec("h", ["no-such-program"]).status == 127

    lab.exec("r", "setsid sleep 987 >/dev/null 2>&1 &")
    lab.do(restart="r")
    assert "987" not in lab.exec("r", "ps ax").output
    assert lab.exec("h", "ping -c 1 -W 30 r").status == 0
    assert "blackhole" in lab.exec("r", ["vtysh", "-c", "show running-config"]).output

    with Terminal(NETRIG, "shell", "h", "--lab", lab.name) as terminal:
        # The engine learns the terminal's size a moment after the shell has started.
        terminal.type("until stty size | grep -q '31 97'; do sleep 0.1; done\n")
        terminal.type("echo sized $((6 * 7)); exit 5\n")
        terminal.shows("sized 42")
        assert terminal.status() == 5
    lab.down()
    assert not containers_of(docker, lab.folder)


def test_an_image_on_one_node_runs_its_own_command(docker, run_lab):
    serve = ["python3", "-m", "http.server", "8000"]
    changes = [f"CMD {json.dumps(serve)}", "USER nobody", "WORKDIR /etc", "ENV FLAVOUR=own"]
    image = derive_image(docker, "tests/web:1", *changes)
    result = run_lab(f"""
        nodes:
          web: {{image: "{image}", ready: ss -ltn | grep -q :8000}}
          client: host
        links: [web -- client]
        duration: 2s
        scenario: [{{at: 0s, restart: web, process: main}}]
        flows: {{f: {{from: client, to: web, count: 20}}}}
        expect:
          f.delivery: 100%
          page:
            node: client
            run: python3 -c 'import urllib.request as r;
              print(r.build_opener(r.ProxyHandler({{}})).open("http://web:8000/hostname").read())'
            contains: web
            within: 60s
          own: {{node: web, run: "ps -o user= -C python3; echo $FLAVOUR", matches: nobody\\s+own}}
          outside: {{node: client, run: "test -d {Path(__file__).parent}"}}
    """)
    assert_passed(result)
    assert result.runtime == "netns"


def test_a_failing_program_ends_the_run_and_its_containers(docker, run_lab, tmp_path):
    image = {"name": images.tag("daemons"), "command": "echo no licence >&2; exit 4"}
    with pytest.raises(CannotRun, match=r"(?s)h: main exited with status 4.*no licence"):
        run_lab(f"nodes: {{h: {{image: {json.dumps(image)}}}}}\nduration: 300s\n")
    assert not containers_of(docker, tmp_path / "run1")


def test_frr_needs_the_capabilities_that_it_gets(docker, run_lab):
    image = {"name": images.tag("frr"), "capabilities": ["NET_ADMIN", "NET_RAW"]}
    with pytest.raises(CannotRun, match=r"Wanted caps: .*cap_sys_admin"):
        run_lab(f"nodes: {{r: {{kind: frr, image: {json.dumps(image)}}}}}\n")


def manager_of(lab):
    return next(entry.pid for entry in listing.entries() if entry.name == lab.name)


def test_containers_go_when_the_manager_is_killed(docker, up_lab):
    lab = up_lab(ALONE, runtime="docker")
    assert containers_of(docker, lab.folder)
    os.kill(manager_of(lab), signal.SIGKILL)
    assert eventually(lambda: not containers_of(docker, lab.folder))


def test_down_finds_only_our_dead_labs_containers(docker, up_lab, netrig, tmp_path):
    dead, alive = up_lab(ALONE, runtime="docker"), up_lab(ALONE, runtime="docker")
    ours = {**engine.owner_labels(), engine.FOLDER: str(tmp_path / "other")}
    strangers = [ours | {engine.USER: "4242"}, ours | {engine.STATE: "/elsewhere"}]
    made = [docker.create_container(images.tag("daemons"), labels=each) for each in strangers]
    for pid in processes_in(dead.folder):
        if b"sidecar" in Path(f"/proc/{pid}/cmdline").read_bytes():
            os.kill(pid, signal.SIGSTOP)
            os.kill(manager_of(dead), signal.SIGKILL)
            os.kill(pid, signal.SIGKILL)
    assert eventually(lambda: dead.name not in [lab.name for lab in api.live_labs()])
    assert containers_of(docker, dead.folder)
    assert remove_orphans() == {dead.folder: 1}
    assert containers_of(docker, alive.folder) and not containers_of(docker, dead.folder)

    made.append(docker.create_container(images.tag("daemons"), labels=ours))
    assert "removed 1 container" in netrig("down", "--all").stdout
    assert len(containers_of(docker, tmp_path / "other")) == 2
    assert not containers_of(docker, alive.folder)
    for container in made:
        engine.remove(docker, container["Id"])


def test_a_missing_image_gets_the_fix(docker, netrig, lab_file, tmp_path):
    done = netrig("run", lab_file("nodes: {h: {image: 'absent:1'}}\n"))
    assert done.returncode == 3
    assert (
        done.stderr == "Docker has no image absent:1; fix: give --pull, or docker pull absent:1\n"
    )
    assert not (tmp_path / "runs").exists()


def test_a_missing_engine_gets_the_fix(no_docker, netrig, lab_file):
    for command in (["run", lab_file(ALONE), "--runtime", "docker"], ["images"]):
        done = netrig(*command)
        assert done.returncode == 3
        assert "no Docker engine at" in done.stderr and "apt-get install docker.io" in done.stderr
    assert netrig("down", "--all").returncode == 0


def test_a_bad_image_key_is_bad_input(no_docker, netrig, lab_file):
    done = netrig("check", lab_file("nodes:\n  h:\n    image: ../../info\n"))
    assert done.returncode == 2 and ":3: nodes.h.image" in done.stderr
    done = netrig("run", lab_file("nodes: {h: {image: a}}\n"), "--runtime", "mininet")
    assert done.returncode == 2 and "Mininet has no containers" in done.stderr
