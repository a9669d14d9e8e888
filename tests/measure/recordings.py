"""Synthetic run folders, whose metrics can be worked out by hand."""

import json

from orchestrator.jsonable import dumps
from orchestrator.labfile.loader import load_lab
from orchestrator.measure.judge import measure
from orchestrator.recording.folder import RunInfo
from tests.measure import packets

ZERO = 1000.0
DIAMOND = """
nodes:
  a: {kind: host}
  b: {kind: host}
  c: {kind: host}
  d: {kind: host}
links: [a -- b, a -- c, b -- d, c -- d]
"""
UNICAST = DIAMOND + "flows:\n  v: {from: a, to: d, rate: 10/s, count: 100}\n"
MULTICAST = UNICAST.replace("to: d", "to: [b, d], group: 232.1.1.1")
CUT_AND_MEND = """
scenario:
  - {at: 2s, fail: a -- b, name: cut}
  - {at: 6s, repair: a -- b, name: mend}
"""


class Run:
    """Collects what a runner would record. Its times count from time zero."""

    def __init__(self, parent, text=UNICAST):
        (source := parent / "test.yaml").write_text(text)
        self.lab = load_lab(source)
        self.folder = parent / "run"
        self.info = RunInfo(status="complete", started=ZERO - 2, zero=ZERO, ended=ZERO + 11)
        self.ends = [end for link in self.lab.links for end in link.ends]
        self.frames = []
        logs = ("sent.csv", "received.csv", "events.jsonl", "routes.jsonl", "commands.jsonl")
        self.lines = {name: [] for name in logs}

    def log(self, log, time, /, **fields):
        self.lines[f"{log}.jsonl"].append(json.dumps({"time": ZERO + time, **fields}))

    def event(self, name, time, step=0):
        self.log("events", time, name=name, step=step, text=f"do {name}")

    def play_scenario(self):
        for event in self.lab.events:
            self.event(event.name, event.at)
        return self

    def route(self, time):
        self.log("routes", time, node="a", change="add", prefix="10.9.0.0/24", via=["eth1"])

    def command(self, name, output, status=0):
        self.log("commands", 10, name=name, node="a", status=status, output=output)

    def send(self, number, flow=0):
        self.lines["sent.csv"].append(f"{flow},{number},{ZERO + self._due(number, flow):.9f}")

    def receive(self, number, node="d", latency=0.01, flow=0):
        time = ZERO + self._due(number, flow) + latency
        self.lines["received.csv"].append(f"{flow},{number},{time:.9f},{node}")

    def _due(self, number, flow):
        return self.lab.flows[flow].start + number / self.lab.flows[flow].rate

    def stream(self, flow=0, latency=0.01, **lost):
        """Sends every packet. Each receiver gets all but those listed under its name."""
        for number in range(self.lab.flows[flow].count):
            self.send(number, flow)
            for node in self.lab.flows[flow].receivers:
                if number not in lost.get(node, ()):
                    self.receive(number, node, latency, flow)
        return self

    def capture(self, sender, neighbour, time, data):
        index = next(
            index
            for index, end in enumerate(self.ends)
            if end.node == sender and neighbour in (peer.node for peer in self.lab.peers(end))
        )
        self.frames.append(packets.packet(index, round((ZERO + time) * 1e9), data))

    def hop(self, sender, neighbour, number, flow=0, to=packets.BROADCAST):
        datagram = packets.ipv4(packets.udp(packets.payload(flow, number), 20000 + flow))
        self.capture(sender, neighbour, self._due(number, flow), packets.ethernet(datagram, to=to))

    def save(self):
        self.folder.mkdir(exist_ok=True)
        (self.folder / "lab.json").write_text(dumps(self.lab))
        self.info.save(self.folder)
        for name, lines in self.lines.items():
            (self.folder / name).write_text("".join(f"{line}\n" for line in lines))
        interfaces = [packets.interface(f"{end.node}:{end.name}") for end in self.ends]
        blocks = [packets.section(), *interfaces, *self.frames]
        (self.folder / "capture.pcapng").write_bytes(b"".join(blocks))
        return self.folder

    def measure(self):
        return measure(self.save())


def rerouted(parent, expect=""):
    """A run with some of everything. Packets 20 to 29 die at b, and 30 to 59 go by c."""
    run = Run(parent, UNICAST + CUT_AND_MEND + expect).stream(d=range(20, 30)).play_scenario()
    for number in range(100):
        middle = "c" if 30 <= number < 60 else "b"
        run.hop("a", middle, number)
        if not 20 <= number < 30:
            run.hop(middle, "d", number)
    for second in range(-2, 10):
        run.capture("b", "a", second, packets.ethernet(packets.ipv4(bytes(46), 89)))
    quote = packets.ipv4(packets.udp(packets.payload(0, 20)))
    run.capture("b", "a", 2.001, packets.ethernet(packets.icmp_error(quote)))
    run.receive(70, latency=0.02)
    for time in (-1, 2.5, 2.95, 6.25):
        run.route(time)
    return run
