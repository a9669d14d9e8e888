"""Tells of the commands and lines of an imported lab that failed. The runner imports this."""

import re
from typing import Any

from orchestrator.errors import counted

# Before a line of a script that failed, as `MARK STATUS FILE:LINE: COMMAND`.
MARK = "netrig: status"
SHOWN = 3
NOT_FOUND = 127
# What iproute2, iptables and sysctl say of a feature that the kernel lacks.
_KERNEL_LACKS = re.compile(
    r"Unknown device type|qdisc kind is unknown|Operation not supported|Protocol not supported"
    r"|missing kernel module|need to insmod|RULE_APPEND failed|cannot stat /proc/sys/net/mpls"
)


def _last_line(output: str) -> str:
    return next((line.strip()[:200] for line in reversed(output.splitlines()) if line.strip()), "")


def _tell(node: Any, what: str, status: int, output: str, lacking: bool = False) -> None:
    """What fails only for lack of something here would have worked at home."""
    text = ": ".join(filter(None, [f"{what} failed with status {status}", _last_line(output)]))
    if lacking or _KERNEL_LACKS.search(output):
        node.plan.shortfalls.append(text)
    node.rig.notice(f"{node.name}: {text}")


async def command(node: Any, status: int, output: str, text: str) -> None:
    if status:
        _tell(node, f'"{text[:120]}"', status, output)


async def script(node: Any, status: int | None, output: str, name: str) -> None:
    """The shell marks each line that fails, and goes on."""
    pieces = re.split(rf"{MARK} (\d+) (\S+:\d+): (.*)\n", output)
    failed = [pieces[start : start + 4] for start in range(0, len(pieces) - 1, 4)]
    # A missing program comes first, since other failures may follow from it.
    failed.sort(key=lambda each: int(each[1]) != NOT_FOUND and not _KERNEL_LACKS.search(each[0]))
    for said, code, place, line in failed[:SHOWN]:
        _tell(node, f'{place}: "{line[:120]}"', int(code), said, int(code) == NOT_FOUND)
    if len(failed) > SHOWN:
        more = counted(len(failed) - SHOWN, "more line")
        node.rig.notice(f"{node.name}: {more} failed; see nodes/{node.name}/startup.log")
    if status is None:
        node.rig.notice(f"{node.name}: {name} has not ended, and goes on in the background")
    elif status and not failed and _last_line(output):
        _tell(node, name, status, output)


async def copying(node: Any, status: int, output: str) -> None:
    if status:
        what = "copying its files, which needs root or --kernel uml,"
        _tell(node, what, status, "".join(output.splitlines()[:1]), lacking=True)


async def rejected_lines(node: Any, status: int, output: str) -> None:
    """FRR's own start goes on after a line that it rejects."""
    rejected = list(dict.fromkeys(re.findall(r"(?m)^line (\d+): (.*)$", output)))
    if status and not rejected:
        _tell(node, "loading FRR's configuration", status, output, lacking=True)
    for number, words in rejected[:SHOWN]:
        words = " ".join(words.split())[:200]
        node.rig.notice(f"{node.name}: FRR rejects line {number} of frr.conf, and goes on: {words}")
    if len(rejected) > SHOWN:
        more = counted(len(rejected) - SHOWN, "more line")
        node.rig.notice(f"{node.name}: FRR rejects {more}; see nodes/{node.name}/config.log")
