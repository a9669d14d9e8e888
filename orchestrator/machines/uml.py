"""User-Mode Linux: the fast guest. It is an ordinary process of the user's, on x86-64 only."""

import os
import sys
from collections.abc import Sequence
from pathlib import Path

from orchestrator.errors import CannotRun
from orchestrator.machines import debian, guest, repeatable
from orchestrator.machines.base import Job, Say
from orchestrator.machines.cache import known_facts, remember
from orchestrator.machines.features import require_programs
from orchestrator.machines.uml_build import TOOLS, build_kernel, kernel_folder

# UML leans on ptrace and on the layout of the CPU's registers. This forks, takes a signal,
# computes in floating point across both, and sleeps an hour that must be skipped.
SELF_TEST = """
import os, signal, time
caught, began = [], time.monotonic()
signal.signal(signal.SIGUSR1, lambda *_: caught.append(2.0 ** 0.5))
if not os.fork():
    os.kill(os.getppid(), signal.SIGUSR1)
    os._exit(0)
os.wait()
time.sleep(3600)
if abs(caught[0] ** 2 - 2) < 1e-9 and 3600 <= time.monotonic() - began < 3601:
    os.write(1, b"sound")
"""
SELF_TEST_SECONDS = 30


class UmlMachine(guest.Guest):
    name = "uml"

    def folder(self) -> Path:
        return kernel_folder()

    def kernel_image(self) -> Path:
        return kernel_folder() / "linux"

    def folder_inside(self, job: Job) -> Path:
        return job.folder.resolve() if job.seed is None else repeatable.RUN_FOLDER

    def check_host(self) -> None:
        if (cpu := os.uname().machine) != "x86_64":
            raise CannotRun(f"UML runs on x86-64 only, and this is {cpu}; fix: --kernel qemu")
        if not os.path.isdir(self.folder()):
            require_programs(TOOLS, "building the UML kernel")
            debian.require_archive("the UML kernel")

    def prepare(self, say: Say) -> None:
        self.check_host()
        verdict = f"sound {build_kernel(say).name}"
        if verdict not in known_facts():
            self._self_test()
            remember(verdict)

    def _self_test(self) -> None:
        with guest.trial_job("virtual") as job:
            trial = self.boot(job, [sys.executable, "-I", "-S", "-c", SELF_TEST])
            if not guest.hears(trial, b"sound", SELF_TEST_SECONDS):
                raise CannotRun(
                    f"UML fails its self-test here; fix: --kernel qemu\n{trial.last_words()}"
                )

    def boot(self, job: Job, command: Sequence[str]) -> guest.RunningGuest:
        init = guest.init_arguments("init", self.folder_inside(job), hidden=job.seed is not None)
        settings: dict[str, object] = {"share": ("hostfs", "hostfs", str(job.folder.resolve()))}
        if job.seed is not None:
            env = repeatable.environment(job.folder)
            settings = {"share": None, "env": env, "cwd": "/", "umask": 0o022}
        guest.write_job(job, command, channel="/dev/netrig", modprobe=None, **settings)
        (their_input, our_output), (our_input, their_output) = os.pipe(), os.pipe()
        line = [
            str(self.kernel_image()),
            f"mem={guest.memory_megabytes(job)}M",
            *_clock_options(job),
            guest.NO_FALLBACK_TUNNELS,
            *("root=/dev/root", "rootfstype=hostfs", "ro", "devtmpfs.mount=0"),
            *("con=null", "con0=null,fd:2", "ssl=null", "quiet", "noreboot"),
            # A killed UML leaves its PID file, which would otherwise be in ~/.uml.
            *("uml_dir=.", "umid=uml-pid"),
            f"netrig_in={their_input}",
            f"netrig_out={their_output}",
            init,
        ]
        return guest.RunningGuest(
            line,
            job.folder,
            ours=(our_input, our_output),
            theirs=(their_input, their_output),
            # While processes start, the clock stands, and with it the heartbeat.
            patience=30 + job.process_count,
            grace=3,
            pinned=True,
        )


def _clock_options(job: Job) -> list[str]:
    options = ["time-travel=inf-cpu"] if job.clock == "virtual" else []
    if job.seed is not None:
        options.append(f"netrig_seed={repeatable.seed_number(job.seed)}")
        options.append(f"time-travel-start={repeatable.start_nanoseconds(job.seed)}")
    if job.pause_at is not None:
        options.append(f"netrig_pause={round(job.pause_at * 1e9)}")
    return options
