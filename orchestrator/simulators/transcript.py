"""From a simulator's trace to the files of a `Recording`."""

import copy
import json
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

from orchestrator.jsonable import dumps, write_atomically
from orchestrator.lab.model import Lab
from orchestrator.measure.frames import FlowFinder
from orchestrator.media.radio import frames
from orchestrator.media.radio.medium import Fragments
from orchestrator.media.radio.names import WPAN
from orchestrator.plugins import parts
from orchestrator.plugins.meter import Carried
from orchestrator.recording.capture_writer import CaptureWriter
from orchestrator.recording.folder import CAPTURE, CARRIED, RunInfo
from orchestrator.simulators import datagrams
from orchestrator.simulators.carrying import Carrying
from orchestrator.simulators.flows import Packets, interface_id
from orchestrator.simulators.motes import has_pattern
from orchestrator.simulators.trace import Output, Trace

NO_ROUTES = "a simulator does not show its motes' forwarding tables"


def transcribe(lab: Lab, trace: Trace, folder: Path, info: RunInfo) -> None:
    """Also saves the lab again, with what the firmware chose: addresses, and each flow's pace."""
    lab, zero = copy.deepcopy(lab), lab.settle or 0.0
    info.ended, info.gaps["routes"] = trace.time, NO_ROUTES
    info.zero = info.played = zero if trace.time >= zero else None
    sent = sorted(trace.frames, key=lambda frame: frame.time)
    addresses = _link_addresses(sent)
    lines = _write_logs(lab, trace, folder)
    _write_capture(lab, sent, folder)
    if any(map(has_pattern, lab.flows)):
        ids = {node: interface_id(address) for node, address in addresses.items()}
        _follow_patterns(lab, sent, lines, ids, folder, info)
    else:
        _write_datagrams(lab, trace, folder)
        _write_carried(_by_markers(lab, sent), folder)
    for end in (end for link in lab.links for end in link.ends if end.node in addresses):
        end.mac = addresses[end.node].hex(":")
    write_atomically(folder / "lab.json", dumps(lab, indent=1))


def _follow_patterns(
    lab: Lab,
    sent: list[Output],
    lines: dict[str, list[Output]],
    ids: dict[str, bytes],
    folder: Path,
    info: RunInfo,
) -> None:
    zero = lab.settle or 0.0
    flows = [Packets(f, parts.extras_of(lab, f)["pattern"].settings, ids, zero) for f in lab.flows]
    for packets in flows:
        packets.read_source(lines[packets.flow.source])
    arrived = _write_flows(flows, lines, folder)
    carrying = Carrying(flows, ids)
    seen = _write_carried(map(carrying.carried, sent), folder)
    if gap := _why_frames_are_unknown(flows, arrived - seen, carrying.confused):
        info.gaps["capture"] = gap
    for packets in flows:
        flow, count = packets.flow, max(1, len(packets.departures))
        flow.rate, flow.count = count / (flow.end - flow.start), count


def _write_datagrams(lab: Lab, trace: Trace, folder: Path) -> None:
    """What the built-in firmware was asked to send, and what it handed over."""
    with (folder / "sent.csv").open("w") as sent, (folder / "received.csv").open("w") as received:
        for time, _, request in trace.inputs:
            flow, number = datagrams.in_request(lab.flows, request)
            if flow:
                sent.write(f"{flow.index},{number},{time:.6f}\n")
        for time, node, packet in trace.packets:
            flow, number = datagrams.in_packet(lab.flows, packet)
            if flow and node in flow.receivers:
                received.write(f"{flow.index},{number},{time:.6f},{node}\n")


def _link_addresses(sent: list[Output]) -> dict[str, bytes]:
    """The source address that each mote used most."""
    used = Counter((frame.node, frames.header(frame.data).source) for frame in sent)
    return {node: address for (node, address), _ in reversed(used.most_common()) if address}


def _write_logs(lab: Lab, trace: Trace, folder: Path) -> dict[str, list[Output]]:
    """Returns each mote's serial lines."""
    lines: dict[str, list[Output]] = defaultdict(list)
    for line in trace.serial:
        lines[line.node].append(line)
    for node in lab.nodes:
        (home := folder / "nodes" / node).mkdir(parents=True, exist_ok=True)
        log = b"".join(b"%.6f %s\n" % (line.time, line.data) for line in lines[node])
        (home / "serial.log").write_bytes(log)
    (folder / "events.jsonl").write_text("".join(json.dumps(step) + "\n" for step in trace.steps))
    return lines


def _write_flows(flows: list[Packets], lines: dict[str, list[Output]], folder: Path) -> set[str]:
    """Returns the names of the flows of which something arrived."""
    arrived = set()
    with (folder / "sent.csv").open("w") as sent, (folder / "received.csv").open("w") as received:
        for packets in flows:
            flow, receiver = packets.flow, packets.flow.receivers[0]
            for number, time in enumerate(packets.departures):
                sent.write(f"{flow.index},{number},{time:.6f}\n")
            for number, time in packets.arrivals(lines[receiver]):
                received.write(f"{flow.index},{number},{time:.6f},{receiver}\n")
                arrived.add(flow.name)
    return arrived


def _write_capture(lab: Lab, sent: list[Output], folder: Path) -> None:
    capture = CaptureWriter(folder / CAPTURE)
    interfaces = {node: capture.interface(f"{node}:{WPAN}", frames.LINK_TYPE) for node in lab.nodes}
    for frame in sent:
        capture.write(interfaces[frame.node], round(frame.time * 1e6) * 1000, frame.data)
    capture.close()


def _by_markers(lab: Lab, sent: list[Output]) -> Iterator[Carried]:
    senders = {node: Fragments(FlowFinder(lab.flows).carried) for node in lab.nodes}
    return (senders[frame.node].carried(frames.LINK_TYPE, frame.data) for frame in sent)


def _write_carried(by_frame: Iterable[Carried], folder: Path) -> set[str]:
    """Returns the names of the flows that a frame carried."""
    seen = set()
    with (folder / CARRIED).open("w") as carried:
        for place, (flow, number) in enumerate(by_frame, 1):
            if flow:
                carried.write(f"{place},{flow.index},{number}\n")
                seen.add(flow.name)
    return seen


def _why_frames_are_unknown(flows: list[Packets], unseen: set[str], confused: set[str]) -> str:
    if confused:
        return f"the patterns of {', '.join(sorted(confused))} match the same frames"
    for packets in flows:
        if not packets.patterns.frame:
            return f'the pattern of "{packets.flow.name}" has no "frame"'
        if packets.flow.name in unseen:
            return f'"{packets.flow.name}" arrived, but no frame matched its pattern'
    return ""
