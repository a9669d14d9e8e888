"""Sends and receives all flows, in processes of their own so that nothing else delays a packet."""

import contextlib
import heapq
import os
import signal
import socket
import time
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

from orchestrator.errors import CannotRun
from orchestrator.lab.model import Flow
from orchestrator.recording import marker
from orchestrator.runner import flow_sockets, streams
from orchestrator.runner.children import Child
from orchestrator.runner.datagrams import DatagramReader
from orchestrator.runner.rig import Rig, explain
from orchestrator.runner.send_times import send_times

DRAIN, LONGEST_WAIT = -1, 0.5


class Receiver(NamedTuple):
    flow: Flow
    node: str
    handle: socket.socket


class Traffic:
    def __init__(self, rig: Rig) -> None:
        self.rig = rig
        self._receivers: list[Receiver] = []
        self._listeners: dict[int, socket.socket] = {}
        self._processes: list[Child] = []
        self._stopping = False
        self._collected = 0

    def listen(self) -> None:
        rig = self.rig
        for flow in rig.lab.flows:
            for name in flow.receivers:
                handle = flow_sockets.open_receiver(rig.nodes[name], flow)
                rig.receivers[flow.index, name] = handle
                if flow.is_tcp:
                    self._listeners[flow.index] = handle
                else:
                    self._receivers.append(Receiver(flow, name, handle))

    def open(self) -> list[socket.socket]:
        """A TCP flow's is only a trial: its own process must be the one to close a connection."""
        rig = self.rig
        senders = [flow_sockets.open_sender(rig.nodes[f.source], f) for f in rig.lab.flows]
        for index in self._listeners:
            senders[index].close()
        return senders

    async def run(self, senders: list[socket.socket], start: float) -> None:
        """Until the lab's end, or `stop`. `start` is on the monotonic clock."""
        if not senders:
            return
        self._fork(lambda: self._pump(senders, start))
        if self._listeners:
            self._fork(lambda: streams.pump(self.rig, self._listeners, lambda: self._stopping))
        for process in self._processes:
            if status := await process.wait() or 0:
                cause = os.strerror(status) if status < 128 else f"signal {status - 128}"
                raise CannotRun(f"the flows stopped: {cause}")

    def _fork(self, work: Callable[[], None]) -> None:
        if not (pid := os.fork()):
            status = 1
            try:
                signal.set_wakeup_fd(-1)
                signal.signal(signal.SIGUSR1, lambda *_: setattr(self, "_stopping", True))
                signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGUSR1])
                work()
                status = 0
            except OSError as error:
                status = error.errno or 1
            except Exception as error:
                explain(error)
            finally:
                os._exit(status)
        self._processes.append(Child(pid))

    async def stop(self) -> None:
        for process in self._processes:
            if not process.ended.done():
                os.kill(process.pid, signal.SIGUSR1)
            if await process.wait(30) != 0:
                self.rig.note_gap("flows", "the flows' log is not whole")
        if lost := sum(flow_sockets.overflows(each.handle) for each in self._receivers):
            self.rig.note_gap("flows", f"receivers had no room for {lost} packets")

    def collect(self) -> int:
        """Log what has arrived since the flows' process ended. Returns how many, in all calls."""
        if rows := self._arrivals(self._reader):
            with (self.rig.folder / "received.csv").open("a") as log:
                log.writelines(rows)
        self._collected += len(rows)
        return self._collected

    @cached_property
    def _reader(self) -> DatagramReader:
        return DatagramReader(marker.SIZE)

    def _drain_period(self) -> float:
        """The kernel stamps each arrival, so reading can wait until a buffer is part full."""
        periods = [
            handle.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF)
            / (8 * flow.rate * (2 * flow.size + 2048))
            for flow, _, handle in self._receivers
        ]
        return max(0.001, min([LONGEST_WAIT, *periods]))

    def _pump(self, senders: list[socket.socket], start: float) -> None:
        flows, folder, period = self.rig.lab.flows, self.rig.folder, self._drain_period()
        reader = self._reader
        # One reading of the clock for each packet: in a guest it is a system call.
        epoch = time.time() - time.monotonic()
        times = {f.index: send_times(f, self.rig.lab.seed) for f in self.rig.lab.udp_flows}
        due = sorted([(start, DRAIN, 0), *((start + next(t), n, 0) for n, t in times.items())])
        with (folder / "sent.csv").open("w") as sent, (folder / "received.csv").open("w") as got:
            now, end = time.monotonic(), start + self.rig.lab.duration
            while not self._stopping:
                when, index, number = due[0]
                # On a busy machine the last packets are late, and they still get their time.
                if len(due) == 1 and when >= end:
                    time.sleep(max(0.0, end - time.monotonic()))
                    break
                if when > now:
                    time.sleep(when - now)
                now = time.monotonic()
                if index == DRAIN:
                    sent.flush()
                    got.writelines(self._arrivals(reader))
                    got.flush()
                    heapq.heapreplace(due, (when + period, DRAIN, 0))
                    continue
                flow = flows[index]
                # With no route the packet is lost, as it would be to any program.
                with contextlib.suppress(OSError):
                    payload = marker.payload(index, number, flow.size)
                    senders[index].sendto(payload, (flow.address, flow.port))
                sent.write(f"{index},{number},{now + epoch:.7f}\n")
                if (number := number + 1) < flow.count:
                    heapq.heapreplace(due, (start + next(times[index]), index, number))
                else:
                    heapq.heappop(due)
                    end = max(end, max(now, start + flow.end) + flow.linger)
            got.writelines(self._arrivals(reader))

    def _arrivals(self, reader: DatagramReader) -> list[str]:
        rows = []
        for flow, node, handle in self._receivers:
            for data, seconds, nanos in reader.drain(handle.fileno()):
                if len(data) < marker.SIZE or not data.startswith(marker.MAGIC):
                    continue
                index, number = marker.IDENTITY.unpack_from(data, len(marker.MAGIC))
                if index == flow.index and number < flow.count:
                    rows.append(f"{index},{number},{seconds}.{nanos:09},{node}\n")
        return rows
