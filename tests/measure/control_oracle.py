"""tshark's count of a run's control traffic, for labs that other tests run anyway."""

import re
import subprocess

from orchestrator.recording.folder import Recording


def _types(protocol, field, **codes):
    return {f"{protocol}.{name}": f"{field} == {code}" for name, code in codes.items()}


FILTERS = {
    **{name: name for name in ("arp", "ospf", "isis", "bfd", "igmp", "babel")},
    **_types("arp", "arp.opcode", request=1, reply=2),
    **_types("nd", "icmpv6.type", rs=133, ra=134, ns=135, na=136),
    **_types("ospf", "ospf.msg", hello=1, description=2, request=3, update=4, ack=5),
    **_types("pim", "pim.type", hello=0, register_stop=2, join_prune=3),
    **_types("bgp", "bgp.type", notification=3, open=1),
    **_types("rpl", "icmpv6.type == 155 && icmpv6.code", dis=0, dio=1, dao=2, dao_ack=3),
    **{f"isis.{name}": f"isis.{name}" for name in ("hello", "lsp", "csnp", "psnp")},
    "bgp": "tcp.port == 179",
    "bgp.tcp": "tcp.port == 179 && tcp.len == 0",
    "bgp.update": "bgp.type == 2 && !(bgp.type == 1 || bgp.type == 3)",
    "babel.update": "babel.message.type == 8",
    "link_probe": "wpan.frame_type == 1 && !6lowpan && !data",
    "link_ack": "wpan.frame_type == 2",
}
# What an ICMP error quotes is not a message.
NO_QUOTE = "!icmp && !(icmpv6.type < 128)"


def assert_control_counts(result, *present):
    """Each filter's frames and bytes are its metrics, and those in `present` are not 0."""
    zero = Recording(result.folder).info.zero
    wanted = f"frame.time_epoch >= {zero:.9f} && {NO_QUOTE}"
    table = "io,stat,0," + ",".join(f"{wanted} && ({shown})" for shown in FILTERS.values())
    command = ["tshark", "-nq", "-r", f"{result.folder}/capture.pcapng", "-z", table]
    # It would not dissect a segment that is sent again.
    command += ["-o", "tcp.analyze_sequence_numbers:FALSE", "-o", "tcp.desegment_tcp_streams:FALSE"]
    lines = subprocess.check_output(command, text=True).splitlines()
    [row] = [line for line in lines if "<>" in line]
    counts = map(int, re.findall(r"\d+", row.split("|", 2)[2]))
    names = [f"control.{label}.{unit}" for label in FILTERS for unit in ("packets", "bytes")]
    theirs = {name: count for name, count in zip(names, counts, strict=True) if count}
    assert {name: result.metrics[name] for name in names if result.metrics.get(name)} == theirs
    assert theirs and all(f"control.{label}.packets" in theirs for label in present)
    protocols = [v for k, v in result.metrics.items() if re.fullmatch(r"control\.\w+\.bytes", k)]
    assert sum(protocols) == result.metrics["control.bytes"]
