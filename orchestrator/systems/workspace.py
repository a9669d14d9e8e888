"""Compiles inside a system, so that what is built fits that system whatever the host is."""

import os
from collections.abc import Sequence
from pathlib import Path

from orchestrator.errors import CannotRun
from orchestrator.machines import bootstrap, debian
from orchestrator.machines.base import Job
from orchestrator.machines.cache import Build
from orchestrator.machines.choose import choose_machine
from orchestrator.machines.features import host_gaps
from orchestrator.machines.guest import Guest
from orchestrator.needs import Needs
from orchestrator.paths import python_command
from orchestrator.systems import tree
from orchestrator.systems.catalog import System
from orchestrator.textfile import tail

TOOLS = (
    *("base-files", "base-passwd", "bash", "coreutils", "dash", "debianutils", "diffutils"),
    *("dpkg-dev", "findutils", "gcc", "grep", "gzip", "libc-bin", "libc6-dev", "make", "mawk"),
    *("patch", "sed", "tar"),
)
# Debian's alternatives, each with a pattern for the program that it stands for.
LINKS = {"aclocal": "aclocal-*", "automake": "automake-*", "cc": "gcc"}
# $0 is the folder, and $1 a file for the output.
IN_GUEST = 'cd "$0" && log=$1 && shift && "$@" >"$log" 2>&1 </dev/null && echo done'


class Workspace:
    """A throwaway tree with a compiler and `packages`. Its steps see the build's `work` folder."""

    def __init__(self, build: Build, system: System, packages: Sequence[str]) -> None:
        self.build, self.suite, self.root = build, system.suite, build.work / "root"
        tree.unpack(build, self.suite, [*TOOLS, *packages], self.root)
        for name, pattern in LINKS.items():
            link = self.root / "usr/bin" / name
            for program in sorted(link.parent.glob(pattern))[:1]:
                link.unlink(missing_ok=True)
                link.symlink_to(program.name)
        self._guest: Guest | None = None
        if "namespaces" in host_gaps([]):
            machine = choose_machine("auto", "virtual", Needs(), lambda line: None)
            assert isinstance(machine, Guest)
            build.say(f"the host gives no namespaces, so {machine.name} compiles, which is slower")
            self._guest = machine

    def fetch_source(self, package: str) -> Path:
        """As `debian.fetch_source`, from the system's own release."""
        sources = bootstrap.sources_of(self.root, self.suite)
        control = debian.download_source(self.build, package, sources)
        self.run(["dpkg-source", "--no-check", "-x", control, control.parent / "tree"])
        return control.parent / "tree"

    def run(
        self, command: Sequence[str | Path], *, cwd: Path | None = None, lines: int = 0
    ) -> None:
        work = os.path.realpath(self.build.work)
        enter = python_command("orchestrator.systems", os.path.realpath(self.root), work, "--")
        if not self._guest:
            self.build.run([*enter, "/usr/bin/env", *command], cwd=cwd, lines=lines)
            return
        log = Path(work, "step.log")
        step = ["/bin/sh", "-c", IN_GUEST, cwd or work, log, *command]
        guest = self._guest.boot(Job(Path(work), "real", Needs(), 0, 0), [*enter, *map(str, step)])
        try:
            done = os.read(guest.read_fd, 64).strip() == b"done"
        finally:
            guest.stop()
        if not done:
            words = tail(log, 12) or guest.last_words()
            raise CannotRun(f"cannot build {self.build.title}: {command[0]} failed\n{words}")
