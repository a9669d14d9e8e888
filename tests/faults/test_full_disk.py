"""The run folder is on a small tmpfs, in a mount namespace of the tests' own."""

import json
import os
import subprocess
from pathlib import Path

import pytest

from tests.machines.guests import GUESTS, prepared, x86_only
from tests.support import NETRIG, processes_in

pytestmark = pytest.mark.lab

PAGE, PAGES = os.sysconf("SC_PAGE_SIZE"), 256
LAB = """
nodes: {{a: host, b: host}}
links: [a -- b]
flows: {{data: {{from: a, to: b, rate: 200/s, count: {count}}}}}
scenario: [{{at: 0.2s, node: a, run: "cat /dev/zero > ballast; {then}"}}]
duration: 2s
expect: {{data.sent: {{min: 1}}}}
"""
UML = pytest.param("uml", marks=x86_only)


class Disk:
    def __init__(self, home):
        self.home, self.place = home, home / "disk"
        self.place.mkdir()
        # A probe's findings hold for one mount namespace, so these must not replace the usual.
        (home / "cache").mkdir()
        mount = f'mount -t tmpfs -o size={PAGE * PAGES} tmpfs "$0" && echo mounted && read line'
        rights = ["--map-root-user"] if os.geteuid() else []
        command = ["unshare", "--mount", *rights, "sh", "-c", mount, self.place]
        self.holder = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        assert self.holder.stdout.readline() == b"mounted\n"
        self.view = Path(f"/proc/{self.holder.pid}/root{self.place}")

    def leave(self, pages):
        (self.view / "ballast").write_bytes(bytes(PAGE * (PAGES - pages)))

    def netrig(self, *arguments, **env):
        rights = ["--user", "--preserve-credentials"] if os.geteuid() else []
        command = ["nsenter", f"--target={self.holder.pid}", "--mount", *rights, NETRIG, *arguments]
        own = {"NETRIG_CACHE": self.home / "cache", "NETRIG_STATE_DIR": self.home / "state"}
        return subprocess.run(command, capture_output=True, text=True, env=os.environ | own | env)

    def fails(self, mode, kernel, count=300, then="true", **env):
        """Returns the message of a lab that must end in an error, with no pass and no remains."""
        if kernel != "host":
            built = prepared(kernel).folder()
            (self.home / "cache" / built.name).symlink_to(built)
        (lab := self.home / "lab.yaml").write_text(LAB.format(count=count, then=then))
        done = self.netrig(mode, lab, "--kernel", kernel, "--out", self.place / "run", **env)
        assert done.returncode == 3, done.stdout + done.stderr
        assert "Traceback" not in done.stderr
        assert "No space left" in done.stderr or " is full" in done.stderr, done.stderr
        assert processes_in(self.place / "run") == []
        assert not list(self.home.glob("state/*"))
        if (result := self.view / "run/result.json").exists():
            assert not json.loads(result.read_text())["passed"]
        if (junit := self.view / "run/junit.xml").exists():
            assert 'errors="1"' in junit.read_text()
        return done.stderr

    def report_with_room(self):
        (self.view / "run/nodes/a/ballast").unlink(missing_ok=True)
        return self.netrig("report", self.place / "run")


@pytest.fixture
def disk(tmp_path):
    made = Disk(tmp_path)
    yield made
    if list(tmp_path.glob("state/*")):
        made.netrig("down", "--all", DOCKER_HOST=f"unix://{tmp_path}/absent.sock")
    made.holder.communicate()


# Staging takes a page for each of three files. What comes next is the machine's.
@pytest.mark.parametrize(
    ("mode", "kernel", "pages"),
    [
        ("run", "host", 0),
        ("run", "host", 2),
        ("up", "host", 3),
        pytest.param("up", "uml", 3, marks=x86_only),
        pytest.param("run", "uml", 4, marks=x86_only),
    ],
)
def test_at_the_start(disk, mode, kernel, pages):
    disk.leave(pages)
    assert str(disk.place) in disk.fails(mode, kernel)


@pytest.mark.parametrize("kernel", ["host", *GUESTS])
def test_in_mid_run(disk, kernel):
    assert f"{disk.place}/run is full" in disk.fails("run", kernel)
    assert disk.report_with_room().returncode == 3


@pytest.mark.parametrize("kernel", ["host", UML])
def test_while_the_reports_are_written_and_nothing_is_lost(disk, kernel):
    said = disk.fails("run", kernel, count=1, then=f"truncate -s -{8 * PAGE} ballast")
    assert "report.html: No space left" in said
    assert disk.report_with_room().returncode == 0


def test_under_the_state_folder(disk):
    disk.leave(0)
    (lab := disk.home / "lab.yaml").write_text("nodes: {a: host}")
    done = disk.netrig("run", lab, "--out", disk.home / "run", NETRIG_STATE_DIR=disk.place / "own")
    assert done.returncode == 3
    assert "No space left on device (NETRIG_STATE_DIR names another folder)" in done.stderr
