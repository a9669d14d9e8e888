"""Twenty users have the same lab up at once, with the same names and addresses."""

import json
import os
import sys
from pathlib import Path

import pytest

from orchestrator.machines.choose import machine_named
from tests.support import eventually
from tests.workshop.classroom import classroom, processes_of

pytestmark = pytest.mark.lab

GUEST = "uml" if os.uname().machine == "x86_64" else "qemu"
LAB = """
name: shared
nodes: {a: host, b: host}
links: [a -- b]
"""
# It reports after each step, and then waits for the whole class.
SESSION = """
import json, os, sys
from orchestrator import api

def report(**found):
    print(json.dumps(found), flush=True)
    input()

kernel, cuts = sys.argv[1], sys.argv[2] == "True"
with api.up("lab.yaml", kernel=kernel) as lab:
    lab.exec("a", f"echo {os.getuid()} > /run/mine")
    if cuts:
        lab.fail("a", "b", silent=True)
    report(name=lab.name)
    # Each pings the same address, with its own number as the payload.
    ping = f"ping -c1 -w{1 if cuts else 60} -p {os.getuid():08x} b"
    report(
        labs=[str(each.folder) for each in api.live_labs()],
        mine=api.attach().exec("a", "cat /run/mine", timeout=None).output,
        reached=lab.exec("a", ping, timeout=None).status == 0,
    )
    if not cuts:
        report(alive=lab.exec("a", ping, timeout=None).status == 0)
"""


def reports(sessions):
    return [json.loads(session.stdout.readline()) for session in sessions]


def go_on(sessions):
    for session in sessions:
        print(file=session.stdin, flush=True)


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can act as twenty users")
def test_twenty_students_never_meet():
    (guest := machine_named(GUEST)).prepare(print)
    with classroom(20, [guest.folder()]) as students:
        shared = sorted(students[0].cache.rglob("*"))
        sessions = []
        try:
            for number, student in enumerate(students):
                (student.home / "lab.yaml").write_text(LAB)
                kernel = GUEST if number < 4 else "auto"
                cuts = str(number % 2 == 1)
                sessions.append(student.start(sys.executable, "-c", SESSION, kernel, cuts))
            assert reports(sessions) == [{"name": "shared"}] * 20
            go_on(sessions)
            for number, (student, found) in enumerate(
                zip(students, reports(sessions), strict=True)
            ):
                assert [Path(folder).parent for folder in found["labs"]] == [student.home / "runs"]
                assert found["mine"] == f"{student.uid}\n"
                assert found["reached"] == (number % 2 == 0)
            # Half the class goes home, and the rest do not notice.
            go_on(sessions[1::2])
            assert [session.wait() for session in sessions[1::2]] == [0] * 10
            go_on(sessions[::2])
            assert reports(sessions[::2]) == [{"alive": True}] * 10
            go_on(sessions[::2])
            assert [session.wait() for session in sessions[::2]] == [0] * 10
        finally:
            for session in sessions:
                session.kill()
                session.communicate()
        assert eventually(lambda: not processes_of(students))
        assert sorted(students[0].cache.rglob("*")) == shared
        for student in students[::2]:
            capture = next(student.home.glob("runs/*/capture.pcapng")).read_bytes()
            assert [each for each in students if each.uid.to_bytes(4) * 4 in capture] == [student]
        for student in students:
            assert {path.lstat().st_uid for path in student.home.glob("runs/**/*")} == {student.uid}
            # Nobody built a kernel, and each remembers what its probes found.
            own = [path.name for path in (student.home / ".cache/netrig").iterdir()]
            assert own == [f"facts-{student.uid}"]
