"""Build once, keyed by content, and remember what a probe found until the next boot."""

import contextlib
import fcntl
import hashlib
import os
import shutil
import signal
import subprocess
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from orchestrator.errors import CannotRun
from orchestrator.jsonable import write_atomically
from orchestrator.machines.base import Say
from orchestrator.needs import search_path
from orchestrator.paths import cache_folder, own_cache_folder
from orchestrator.processes import die_with_parent
from orchestrator.textfile import tail

Ingredient = str | bytes | Path
PROGRESS_EVERY = 15.0


def entry(name: str, ingredients: Iterable[Ingredient]) -> Path:
    """Where the build of these ingredients lies, once it exists. A path counts by its content."""
    digest = hashlib.sha256()
    for item in ingredients:
        if isinstance(item, Path):
            item = item.read_bytes()
        digest.update(hashlib.sha256(item.encode() if isinstance(item, str) else item).digest())
    return cache_folder() / f"{name}-{digest.hexdigest()[:16]}"


def about(seconds: float) -> str:
    if seconds >= 90:
        return f"about {round(seconds / 60)} min"
    return f"about {max(5, round(seconds / 5) * 5)} s"


@contextlib.contextmanager
def _ending_with_us(group: int) -> Iterator[None]:
    """Kill a process group if netrig is killed, so that none of it writes into the next build."""
    # The kernel's own signal at a parent's death reaches only the group's leader.
    watch = ["/bin/sh", "-c", f"read line || kill -9 -{group}"]
    quiet = subprocess.DEVNULL
    with subprocess.Popen(
        watch, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet, start_new_session=True
    ) as watcher:
        try:
            yield
        finally:
            watcher.kill()


class NoRecipe(CannotRun):
    """netrig does not know how to build this for the version that the host has."""


class Build:
    """One build under way. What it leaves in `out` becomes the entry; `work` is thrown away."""

    def __init__(self, title: str, scratch: Path, log: Path, say: Say) -> None:
        self.title = title
        self.work = scratch / "work"
        self.out = scratch / "out"
        self.log = log
        self.say = say

    def run(
        self,
        command: Sequence[str | Path],
        *,
        cwd: Path | None = None,
        env: Mapping[str, str] | None = None,
        lines: int = 0,
    ) -> None:
        """Run a step into the log. `lines`, the output expected, turns on progress reports."""
        # The C locale keeps output parseable, and an outer make must not steer an inner one.
        inherited = {k: v for k, v in os.environ.items() if not k.startswith(("MAKE", "MFLAGS"))}
        with self.log.open("ab") as log, self.log.open("rb") as reader:
            reader.seek(0, os.SEEK_END)
            try:
                process = subprocess.Popen(
                    command,
                    cwd=cwd or self.work,
                    env={**inherited, "PATH": search_path(), "LC_ALL": "C", **(env or {})},
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                    start_new_session=True,
                    preexec_fn=die_with_parent(signal.SIGTERM),
                )
            except OSError as error:
                raise CannotRun(f"cannot build {self.title}: {error}") from None
            try:
                began, seen = time.monotonic(), 0
                with _ending_with_us(process.pid):
                    while process.returncode is None:
                        with contextlib.suppress(subprocess.TimeoutExpired):
                            process.wait(PROGRESS_EVERY)
                        seen += reader.read().count(b"\n")
                        if lines and seen and process.returncode is None:
                            self._report(min(seen / lines, 0.99), time.monotonic() - began)
            finally:
                if process.returncode is None:
                    os.killpg(process.pid, signal.SIGKILL)
                    process.wait()
        if process.returncode:
            raise CannotRun(
                f"cannot build {self.title}: {Path(command[0]).name} failed\n"
                f"{tail(self.log, 12)}\nThe whole log is {self.log}"
            )

    def _report(self, done: float, spent: float) -> None:
        left = f", {about(spent / done - spent)} left" if done >= 0.05 else ""
        self.say(f"building {self.title}: {done:.0%}{left}")


def build_once(
    target: Path, title: str, seconds: float, make: Callable[[Build], None], say: Say
) -> Path:
    """Return `target`, from `entry`, after calling `make` if nobody has yet.

    The entry appears by one rename, so it is whole or absent. `seconds` is the estimate shown.
    """
    if os.path.isdir(target):
        return target
    scratch = target.with_name(f".{target.name}.partial")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with target.with_name(f".{target.name}.lock").open("w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                say(f"waiting for another netrig, which is building {title}")
                fcntl.flock(lock, fcntl.LOCK_EX)
            if target.is_dir():
                return target
            if scratch.exists():
                say(f"the last build of {title} was cut short, so it starts afresh")
            say(f"building {title}, once: {about(seconds)}")
            build = Build(title, scratch, target.with_name(f"{target.name}.log"), say)
            shutil.rmtree(scratch, ignore_errors=True)  # left by a build that was killed
            try:
                build.work.mkdir(parents=True)
                build.out.mkdir()
                build.log.write_bytes(b"")
                make(build)
                build.out.rename(target)
                build.log.unlink()
            except KeyboardInterrupt:
                say(f"stopped building {title}; the next run starts it afresh")
                raise
            finally:
                shutil.rmtree(scratch, ignore_errors=True)
    except OSError as error:
        raise CannotRun(
            f"cannot build {title} in {target.parent}: {error} (NETRIG_CACHE names another folder)"
        ) from None
    return target


def _facts_file() -> tuple[Path, str]:
    """A fact holds for one boot, one user and one set of rights."""
    boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    status = Path("/proc/self/status").read_text().splitlines()
    rights = [line for line in status if line.startswith(("CapEff", "Seccomp:", "NoNewPrivs"))]
    spaces = [os.readlink(f"/proc/self/ns/{kind}") for kind in ("mnt", "pid")]
    scope = hashlib.sha256(repr((boot, rights, spaces)).encode()).hexdigest()[:16]
    folder = cache_folder()
    # A class shares a cache that its users can only read, and each still probes just once.
    if os.path.isdir(folder) and not os.access(folder, os.W_OK):
        folder = own_cache_folder()
    return folder / f"facts-{os.geteuid()}", scope


def known_facts() -> set[str]:
    """What `remember` was told since this host booted."""
    try:
        file, scope = _facts_file()
        first, *facts = file.read_text().split("\n")
    except (OSError, ValueError):
        return set()
    return set(facts) if first == scope else set()


def remember(*facts: str) -> None:
    """Save a probe's findings. A cache that cannot be written only costs another probe."""
    with contextlib.suppress(OSError):
        file, scope = _facts_file()
        file.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(file, "\n".join([scope, *sorted(known_facts().union(facts))]))
