"""Students as numeric users with no account, who share a cache that they can only read."""

import contextlib
import os
import random
import shutil
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

from tests.otheruser import as_user


@dataclass
class Student:
    uid: int
    home: Path
    cache: Path

    def start(self, *command):
        """With no NETRIG_STATE_DIR, as a student would have it."""
        env = {"PATH": "/usr/bin:/bin", "HOME": str(self.home), "NETRIG_CACHE": str(self.cache)}
        command = as_user(self.uid, *command)
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        return subprocess.Popen(command, cwd=self.home, env=env, text=True, **pipes)


def processes_of(students):
    uids, found = {student.uid for student in students}, []
    for process in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):
            # A zombie has no command line, and is only waiting for init.
            if process.stat().st_uid in uids and (process / "cmdline").read_bytes():
                found.append(int(process.name))
    return found


@contextlib.contextmanager
def classroom(size, built):
    """`built` are the entries of the teacher's cache."""
    first = random.SystemRandom().randrange(1 << 24, 1 << 30)
    with tempfile.TemporaryDirectory(prefix="netrig-class-") as name:
        os.chmod(folder := Path(name), 0o755)
        (cache := folder / "cache").mkdir()
        subprocess.run(["cp", "-a", *built, cache], check=True)
        subprocess.run(["chmod", "-R", "a+rX", cache], check=True)
        students = [Student(uid, folder / str(uid), cache) for uid in range(first, first + size)]
        for student in students:
            student.home.mkdir(mode=0o700)
            os.chown(student.home, student.uid, student.uid)
        try:
            yield students
        finally:
            for student in students:
                shutil.rmtree(f"/tmp/netrig-{student.uid}", ignore_errors=True)
