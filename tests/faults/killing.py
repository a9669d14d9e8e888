"""Send `kill -9` to netrig at seeded moments, and look at what is left after `down --all`.

Exits 0 if nothing ever is, 1 otherwise, and 77 if this machine can run none of the places.
"""

import argparse
import contextlib
import json
import os
import random
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from orchestrator import api
from orchestrator.errors import BadInput, CannotRun
from orchestrator.machines.choose import machine_named
from orchestrator.manager import listing
from orchestrator.namespaces import libc
from orchestrator.paths import cache_folder
from orchestrator.runner.runtimes.mininet import library
from orchestrator.runtimes.docker import engine
from tests.runtimes import fixtures, private_engine
from tests.support import NETRIG, eventually

LAB = """
nodes: {a: {kind: host, daemons: {idle: sleep 1000000}}, b: host}
links: [a -- b]
flows: {data: {from: a, to: b, rate: 100/s, count: 20}}
duration: 0.5s
scenario: [{at: 0.5s, fail: a -- b, name: last-event}]
expect: {data.delivery: 100%}
"""
# A kernel and a runtime.
PLACES = {
    "host": ("host", "netns"),
    "uml": ("uml", "netns"),
    "mininet": ("host", "mininet"),
    "docker": ("host", "docker"),
    "qemu": ("qemu", "netns"),
}
MODES, PHASES = ("run", "up"), ("start-up", "run", "clean-up")
PR_SET_CHILD_SUBREAPER = 36
# The kernel, and the sidecar of containers, clean up on their own, and may be a little behind.
PATIENCE = 60


def children():
    """Those that live. Every orphan of a lab becomes one, so none can hide."""
    found = {}
    for pid in map(int, Path(f"/proc/self/task/{os.getpid()}/children").read_text().split()):
        if not os.waitpid(pid, os.WNOHANG)[0]:
            found[pid] = Path(f"/proc/{pid}/cmdline").read_bytes().replace(b"\0", b" ")
    return found


def end_children():
    while found := children():
        for pid in found:
            os.kill(pid, signal.SIGKILL)
            os.waitpid(pid, 0)


def files_in(folder):
    return {path: (path.lstat().st_size, path.lstat().st_mtime_ns) for path in folder.rglob("*")}


class Trial:
    """One lab, with a home, a temporary folder and a state folder that must all end up empty."""

    def __init__(self, place, mode, folder):
        self.place, self.mode, self.folder, self.out = place, mode, folder, folder / "out"
        self.own = {name: folder / name for name in ("HOME", "TMPDIR", "NETRIG_STATE_DIR")}
        for path in self.own.values():
            path.mkdir(0o700, parents=True)
        (folder / "lab.yaml").write_text(LAB)
        os.environ["NETRIG_STATE_DIR"] = str(self.own["NETRIG_STATE_DIR"])
        self.env = {**os.environ, **self.own, "NETRIG_CACHE": cache_folder()}
        self.said, self.killed = "", "nothing"

    def phases(self):
        """Pauses as each phase begins, and ends with the last."""
        kernel, runtime = PLACES[self.place]
        command = [NETRIG, self.mode, self.folder / "lab.yaml", "--out", self.out]
        command += ["--kernel", kernel, "--runtime", runtime]
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        self.command = subprocess.Popen(command, env=self.env, text=True, **streams)
        yield
        if self.mode == "run":
            self._read_until("ready after")
            yield
            self._read_until("last-event")
            yield
            self.command.wait()
            return
        self._read_until("is up")
        self.command.wait()
        with api.attach().connect() as client:
            playing = client.send("play")
            yield
            while client.receive().get("id") != playing:
                pass
            client.send("stop")
            yield
            eventually(lambda: not listing.entries(), 600)

    def _read_until(self, words):
        while words not in self.said:
            if not (line := self.command.stdout.readline()):
                raise CannotRun(f"it never said {words!r}:\n{self.said}")
            self.said += line

    def kill(self, rather_the_command):
        """A lab that is up has its manager killed, or while it starts, either of the two."""
        if self.command.poll() is None and (self.mode == "run" or rather_the_command):
            managers = []
        else:
            # Only `Popen` may reap the command, so this asks no child for its status.
            ours = Path(f"/proc/self/task/{os.getpid()}/children").read_text().split()
            words = {int(pid): Path(f"/proc/{pid}/cmdline").read_bytes() for pid in ours}
            managers = [pid for pid in words if b"orchestrator.manager" in words[pid]]
        if managers:
            os.kill(managers[0], signal.SIGKILL)
            self.killed = "manager"
        else:
            self.command.kill()
            self.killed = "command" if self.command.wait() == -signal.SIGKILL else "nothing"

    def faults(self):
        self.said += self.command.communicate(timeout=600)[0]
        down = subprocess.run(
            [NETRIG, "down", "--all"], env=self.env, capture_output=True, text=True, timeout=600
        )
        if down.returncode or "Traceback" in down.stderr + self.said:
            yield f"no clear message: {self.said}{down.stderr}"
        if self.command.returncode > 0 and "manager" not in self.said:
            yield f"the message does not name the cause: {self.said}"
        eventually(lambda: not children(), PATIENCE)
        yield from (f"a process is left: {words[:200]}" for words in children().values())
        end_children()
        for folder in self.own.values():
            yield from (f"a file is left: {path}" for path in folder.iterdir())
        if str(self.folder) in Path("/proc/self/mountinfo").read_text():
            yield "a mount is left"
        if self.place == "docker":
            with engine.connect() as client:
                for container in fixtures.containers_of(client, self.out):
                    yield f"a container is left: {container['Names']}"
                    engine.remove(client, container["Id"])
        yield from self._false_passes()

    def _false_passes(self):
        """A pass may stand only for a run whose every packet and event is on the disk."""
        result, junit = self.out / "result.json", self.out / "junit.xml"
        claims = {
            "result.json": result.exists() and json.loads(result.read_text())["passed"],
            "junit.xml": junit.exists() and 'failures="0" errors="0"' in junit.read_text(),
        }
        with contextlib.suppress(BadInput):
            claims["netrig report"] = api.report(self.out).passed
        self.passes = [name for name, passed in claims.items() if passed]
        if self.passes and not (
            len((self.out / "received.csv").read_text().split()) == 20
            and "last-event" in (self.out / "events.jsonl").read_text()
            and json.loads((self.out / "run.json").read_text())["status"] == "complete"
        ):
            yield f"half a run reads as a pass in {self.passes}"


def undisturbed(trial):
    """How long each phase takes. It must pass, in every report."""
    marks = [*(time.monotonic() for _ in trial.phases()), time.monotonic()]
    if (faults := list(trial.faults())) or len(trial.passes) != 3:
        raise CannotRun(f"an undisturbed lab fails: {faults} {trial.passes}\n{trial.said}")
    return [marks[n + 1] - marks[n] for n in range(len(PHASES))]


def campaign(place, mode, moments, seed, folder):
    """Returns how many faults it found. A moment is a phase, and a share of that phase's length."""
    chance, killed, count = random.Random(f"{seed} {place} {mode}"), Counter(), 0
    lengths = undisturbed(Trial(place, mode, folder / "whole"))
    for number in range(moments):
        phase, share = number % len(PHASES), chance.random()
        trial = Trial(place, mode, folder / str(number))
        with contextlib.closing(trial.phases()) as phases:
            for _ in range(phase + 1):
                next(phases)
            time.sleep(share * lengths[phase])
            trial.kill(rather_the_command=chance.random() < 0.5)
        killed[trial.killed] += 1
        for fault in trial.faults():
            print(f"{place} {mode}, moment {number}, {share:.0%} of {PHASES[phase]}: {fault}")
            count += 1
    print(
        f"{place} {mode}: {moments} moments killed {killed['command']} commands and"
        f" {killed['manager']} managers, and {killed['nothing']} came too late; {count} faults",
        flush=True,
    )
    return count


def prepare(place, stack, scratch):
    """Returns the cache's folder for this place, if it has one."""
    kernel, runtime = PLACES[place]
    os.environ["DOCKER_HOST"] = f"unix://{scratch}/absent.sock"
    if runtime == "mininet":
        library.require()
    if runtime == "docker":
        if os.geteuid():
            raise CannotRun("only root can start a Docker engine")
        os.environ["DOCKER_HOST"] = stack.enter_context(private_engine.running())
        fixtures.build_what_is_stale()
    (machine := machine_named(kernel)).prepare(print)
    return None if kernel == "host" else machine.folder()


def try_place(place, options, scratch):
    """How many faults it has, or None if this machine cannot run it."""
    with contextlib.ExitStack() as stack:
        try:
            built = prepare(place, stack, scratch)
        except CannotRun as error:
            print(f"{place}: not run: {error}")
            return None
        # Only now, since the Docker engine is meant to outlive the labs.
        libc.prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
        stack.callback(libc.prctl, PR_SET_CHILD_SUBREAPER, 0, 0, 0, 0)
        stack.callback(end_children)
        kept = {"the cache": lambda: built and files_in(built), "the links": socket.if_nameindex}
        before = {name: look() for name, look in kept.items()}
        count = sum(
            campaign(place, mode, options.moments, options.seed, scratch / f"{place}-{mode}")
            for mode in options.mode or MODES
        )
        for name in kept:
            if kept[name]() != before[name]:
                print(f"{place}: a change in {name}")
                count += 1
        return count


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--place", action="append", choices=PLACES)
    parser.add_argument("--mode", action="append", choices=MODES)
    parser.add_argument("--moments", type=int, default=50, help="for each place and mode")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit("stopped"))
    with tempfile.TemporaryDirectory(prefix="netrig-faults-") as scratch:
        try:
            counts = [try_place(p, options, Path(scratch)) for p in options.place or PLACES]
        except CannotRun as error:
            sys.exit(str(error))
    sys.exit(1 if any(counts) else 0 if 0 in counts else 77)


if __name__ == "__main__":
    main()
