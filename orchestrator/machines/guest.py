"""What the UML and QEMU guests share: their job file, their host process and its end."""

import compileall
import contextlib
import json
import os
import resource
import select
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from orchestrator.errors import CannotRun
from orchestrator.machines.base import Job, Say, runner_command
from orchestrator.machines.pinning import claim_cpu, fix_addresses, pin
from orchestrator.needs import SYSTEM_PATH, Needs
from orchestrator.paths import PACKAGE, shipped
from orchestrator.processes import await_exit, die_with_parent, kill_notice
from orchestrator.textfile import tail

KERNEL_FILES = shipped("images") / "kernel"
CONSOLE = "console.log"
CONSOLE_LINES = 25
MOST_SLOWDOWN = 10
# Each namespace would otherwise get tunl0, gre0 and the like.
NO_FALLBACK_TUNNELS = "fb_tunnels=none"
LONGEST_FOLDER = 600  # in hex, it must fit a kernel command line of 2,048 bytes


def init_arguments(key: str, folder: Path, hidden: bool = False) -> str:
    """The end of a kernel command line, where `key` names the guest's init: the host's Python.

    `folder` is the run folder as the guest sees it, and `hidden` says that the host's is elsewhere.
    """
    script = KERNEL_FILES / "init.py"
    for path in (sys.executable, str(script)):
        if '"' in path:
            raise CannotRun(f'a guest cannot start from a path with a " in it: {path}')
    name = os.fsencode(folder)
    if len(name) > LONGEST_FOLDER:
        raise CannotRun(f"a guest needs a run folder whose path is under {LONGEST_FOLDER} bytes")
    line = f'{key}="{sys.executable}" -- -I -S -B "{script}" {name.hex()}'
    return f"{line} hidden" if hidden else line


def write_job(job: Job, command: Sequence[str], **settings: object) -> None:
    """Leave `guest.json` for the guest's init. `settings` add to it, or replace the user's own."""
    # The file stays in a folder that people share, so it gets no more of the environment.
    kept = ("HOME", "LANG", "TERM", "TZ", "LC_", "NETRIG_", "PYTHONPATH", "XDG_CACHE_HOME")
    env = {name: value for name, value in os.environ.items() if name.startswith(kept)}
    env["PATH"] = os.environ.get("PATH") or SYSTEM_PATH
    os.umask(umask := os.umask(0o022))
    try:
        cwd = os.getcwd()
    except OSError:
        cwd = "/"
    content = {"command": list(command), "env": env, "cwd": cwd, "umask": umask, **settings}
    (job.folder / "guest.json").write_text(json.dumps(content, indent=1))


def memory_megabytes(job: Job) -> int:
    """A ceiling: the host gives a page only when the guest touches it."""
    host = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") >> 20
    return min(1536 + 4 * job.node_count + 24 * job.process_count, host * 3 // 4)


class RunningGuest:
    """A guest's host process, with its console in the run folder."""

    def __init__(
        self,
        command: Sequence[str],
        folder: Path,
        *,
        ours: tuple[int, int],
        theirs: tuple[int, int],
        patience: float,
        grace: float,
        pinned: bool = False,
    ) -> None:
        """`ours` are the ends to read and write, and `grace` the seconds for a power-off."""
        self.read_fd, self.write_fd = ours
        self.idle_patience = patience
        self.grace = grace
        self.console = folder / CONSOLE
        self.held = contextlib.ExitStack()
        cpu = self.held.enter_context(claim_cpu()) if pinned else None
        arm = die_with_parent(signal.SIGKILL)

        def prepare() -> None:
            arm()
            if cpu is not None:
                pin(cpu)
                fix_addresses()
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # a panic aborts UML
            # Each host file that the guest has cached holds a descriptor.
            most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
            resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))

        try:
            with self.console.open("wb") as console:
                self.process = subprocess.Popen(
                    command,
                    cwd=folder,
                    stdin=subprocess.DEVNULL,
                    stdout=console,
                    stderr=console,
                    pass_fds=theirs,
                    start_new_session=True,
                    preexec_fn=prepare,
                )
        except OSError as error:
            self._close()
            self.held.close()
            raise CannotRun(f"cannot start the guest: {error}") from None
        finally:
            for descriptor in theirs:
                os.close(descriptor)

    @property
    def patience(self) -> float:
        """A guest that must share its CPU takes longer over the same work, and is not hung."""
        crowd = os.getloadavg()[0] / (os.cpu_count() or 1)
        return self.idle_patience * min(max(crowd, 1), MOST_SLOWDOWN)

    def last_words(self) -> str:
        """A panic's stack trace must not push out its cause."""
        lines = tail(self.console, 20 * CONSOLE_LINES).splitlines()
        causes = [line for line in lines[:-CONSOLE_LINES] if "Kernel panic" in line]
        last = [*lines[-CONSOLE_LINES:], *kill_notice(self.process.pid)]
        return "\n".join([causes[0], "...", *last] if causes else last)

    def stop(self) -> None:
        if self.process.returncode is not None:
            return
        self._close()  # at the end of its input the runner leaves, and the guest powers off
        # On SIGTERM, UML ends and reaps its own host processes.
        for seconds, signal_number in ((self.grace, signal.SIGTERM), (2, signal.SIGKILL)):
            await_exit(self.process.pid, seconds)
            with contextlib.suppress(ProcessLookupError):
                os.killpg(self.process.pid, signal_number)
        self.process.wait()
        self.held.close()

    def _close(self) -> None:
        for descriptor in (self.write_fd, self.read_fd):
            with contextlib.suppress(OSError):
                os.close(descriptor)


class Guest:
    """A machine that boots a kernel of its own around the host's files."""

    name: str

    def folder(self) -> Path:
        """Where its kernel lies in the cache, once built."""
        raise NotImplementedError

    def kernel_image(self) -> Path:
        raise NotImplementedError

    def check_host(self) -> None:
        """Raise if the guest cannot be built or started here. Builds nothing."""
        raise NotImplementedError

    def prepare(self, say: Say) -> None:
        raise NotImplementedError

    def boot(self, job: Job, command: Sequence[str]) -> RunningGuest:
        """Run any command as root in the guest, with the channel as its stdin and stdout."""
        raise NotImplementedError

    def start(self, job: Job) -> RunningGuest:
        # The guest cannot save bytecode, so each of its processes would compile netrig anew.
        if os.access(PACKAGE, os.W_OK):
            compileall.compile_dir(PACKAGE, quiet=2)
        return self.boot(job, runner_command(self.folder_inside(job), job.entry))

    def folder_inside(self, job: Job) -> Path:
        """Where the guest sees the run folder."""
        return job.folder


@contextlib.contextmanager
def trial_job(clock: str) -> Iterator[Job]:
    with tempfile.TemporaryDirectory(prefix="netrig-trial-") as folder:
        yield Job(Path(folder), clock, Needs(), 0, 0)


def hears(guest: RunningGuest, word: bytes, seconds: float) -> bool:
    """Whether a trial guest says `word` in time. The guest is stopped either way."""
    try:
        ready = select.select([guest.read_fd], [], [], seconds)[0]
        return bool(ready) and os.read(guest.read_fd, 64).strip() == word
    finally:
        guest.grace = 0
        guest.stop()
