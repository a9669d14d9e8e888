"""Sweeps on a scheduler and worker processes of the test's own, on loopback, with TLS."""

import json
import os
import signal
import socket
import subprocess
import sys

import psutil
import pytest
from distributed import Security

from orchestrator.sweep.summary import Summary
from tests.support import NETRIG, eventually, processes_in, tshark
from tests.sweep.labs import PAIR, gated

pytestmark = pytest.mark.lab


class Cluster:
    """Its workers cannot see `desk`, where the lab and the sweep's folder are."""

    def __init__(self, folder):
        self.folder, self.desk, self.processes = folder, folder / "desk", []
        self.desk.mkdir()
        made = Security.temporary()
        (pem := folder / "cluster.pem").write_text(made.tls_ca_file)
        (key := folder / "cluster.key").write_text(made.tls_client_key)
        # As in docs/nightly.md.
        roles = {r: {"cert": str(pem), "key": str(key)} for r in ("scheduler", "worker", "client")}
        comm = {"require-encryption": True, "tls": {"ca-file": str(pem), **roles}}
        settings = {"comm": comm, **{r: {"http": {"routes": []}} for r in ("scheduler", "worker")}}
        (folder / "dask.yaml").write_text(json.dumps({"distributed": settings}))
        self.environment = {**os.environ, "DASK_CONFIG": str(folder / "dask.yaml")}

    def _start(self, name, role, *arguments, prefix=()):
        (scratch := self.folder / name).mkdir()
        command = [*prefix, sys.executable, "-m", f"distributed.cli.dask_{role}", *arguments]
        command += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        environment = self.environment | {"TMPDIR": str(scratch)}
        with (self.folder / f"{name}.log").open("w") as log:
            self.processes.append(subprocess.Popen(command, env=environment, cwd="/", stderr=log))
        return self.processes[-1]

    def start_scheduler(self):
        file = self.folder / "scheduler.json"
        options = ["--protocol", "tls", "--port", "0", "--scheduler-file", file]
        self.scheduler = self._start("scheduler", "scheduler", *options)
        assert eventually(lambda: file.exists() and file.read_text().endswith("}"), 200)
        self.address = json.loads(file.read_text())["address"]

    def start_worker(self, name):
        unshare = ["unshare", "-rm" if os.geteuid() else "-m"]
        hide = [*unshare, "sh", "-c", 'mount -t tmpfs none "$0" && exec "$@"', self.desk]
        return self._start(name, "worker", self.address, "--nthreads=1", "--no-nanny", prefix=hide)

    def sweep(self, lab, *arguments):
        (self.desk / "lab.yaml").write_text(lab)
        command = [NETRIG, "sweep", "lab.yaml", "--scheduler", self.address, "--out", "out"]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        self.processes.append(
            subprocess.Popen([*command, *arguments], env=self.environment, cwd=self.desk, **pipes)
        )
        return self.processes[-1]

    def runs_on(self, name):
        return processes_in(self.folder / name) + list((self.folder / name).glob("netrig-run-*"))


@pytest.fixture
def cluster(tmp_path):
    started = Cluster(tmp_path)
    try:
        started.start_scheduler()
        yield started
    finally:
        for process in started.processes:
            process.kill()
            process.communicate()


def test_a_killed_workers_run_is_done_again(cluster, tmp_path):
    sweep = cluster.sweep(gated(tmp_path / "gate"), "--set", "count=2,3")
    assert "waiting for a worker" in sweep.stderr.readline()
    doomed = cluster.start_worker("doomed")
    assert eventually(lambda: processes_in(tmp_path / "doomed"), 200)
    cluster.start_worker("survivor")
    doomed.kill()
    assert eventually(lambda: not cluster.runs_on("doomed"))
    (tmp_path / "gate").touch()
    output, errors = sweep.communicate()
    assert sweep.returncode == 0, output + errors
    runs = Summary.load(cluster.desk / "out").runs
    assert [len(tshark(run.result.folder, "udp")) for run in runs] == [2, 3]
    assert eventually(lambda: not cluster.runs_on("survivor"))


def test_an_interrupt_frees_the_workers_and_a_lost_scheduler_is_reported(cluster, tmp_path):
    worker = cluster.start_worker("worker")
    sweep = cluster.sweep(gated(tmp_path / "gate"))
    assert eventually(lambda: processes_in(tmp_path / "worker"), 200)
    sweep.send_signal(signal.SIGINT)
    assert sweep.wait() == 130
    assert eventually(lambda: not psutil.Process(worker.pid).children())
    sweep = cluster.sweep(gated(tmp_path / "gate"))
    assert eventually(lambda: processes_in(tmp_path / "worker"), 200)
    cluster.scheduler.terminate()
    errors = sweep.communicate()[1]
    assert sweep.returncode == 3 and "the scheduler has gone" in errors, errors
    assert "Traceback" not in errors
    assert eventually(lambda: not cluster.runs_on("worker"), 200)


@pytest.mark.parametrize("scheme", ["tcp", "tls"])
def test_a_scheduler_that_is_not_there(netrig, lab_file, scheme):
    quick = {**os.environ, "DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "1s"}
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"{scheme}://127.0.0.1:{closed.getsockname()[1]}"
        done = netrig("sweep", lab_file(PAIR), "--scheduler", address, "--out", "out", env=quick)
    assert done.returncode == 3 and done.stderr.startswith("cannot reach the scheduler")
    assert done.stderr.count("\n") == 1
