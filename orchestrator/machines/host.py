"""The kernel that netrig itself runs on."""

import contextlib
import signal
import subprocess

from orchestrator.machines.base import Job, Say, runner_command
from orchestrator.processes import die_with_parent
from orchestrator.textfile import tail

LOG = "runner.log"


class RunningHere:
    def __init__(self, job: Job) -> None:
        self.patience = 120.0 + job.process_count
        self._log = job.folder / LOG
        with self._log.open("wb") as log:
            self._process = subprocess.Popen(
                runner_command(job.folder, job.entry),
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                start_new_session=True,
                preexec_fn=die_with_parent(signal.SIGKILL),
            )
        assert self._process.stdin and self._process.stdout
        self._pipes = self._process.stdin, self._process.stdout
        self.write_fd, self.read_fd = (pipe.fileno() for pipe in self._pipes)

    def last_words(self) -> str:
        return tail(self._log, 25)

    def stop(self) -> None:
        for pipe in self._pipes:
            with contextlib.suppress(OSError):
                pipe.close()
        try:
            self._process.wait(10)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()


class HostMachine:
    name = "host"

    def prepare(self, say: Say) -> None:
        """There is nothing to build."""

    def kernel_image(self) -> None:
        """It boots none."""

    def start(self, job: Job) -> RunningHere:
        return RunningHere(job)
