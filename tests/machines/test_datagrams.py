"""The batched reads that make flows fast in a guest."""

import socket
import time

from orchestrator.runner.datagrams import DatagramReader
from orchestrator.runner.flow_sockets import SO_TIMESTAMPNS


def test_every_datagram_comes_once_in_order_with_its_own_length_and_time(monkeypatch):
    monkeypatch.setattr("orchestrator.runner.datagrams.BATCH", 4)
    sender, receiver = socket.socketpair(type=socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
    with sender, receiver:
        receiver.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        reader = DatagramReader(5)
        for count in (0, 3, 4, 8, 9):
            sent = [bytes([65 + n]) * (8 - n) for n in range(count)]
            before = time.time_ns()
            for datagram in sent:
                sender.send(datagram)
            got = list(reader.drain(receiver.fileno()))
            assert [data for data, _, _ in got] == [datagram[:5] for datagram in sent]
            times = [before, *(s * 10**9 + nanos for _, s, nanos in got), time.time_ns()]
            assert times == sorted(times)
