"""Digests of what decides a run besides its lab: netrig, the kernel and the programs."""

import hashlib
import json
import os
import re
import subprocess
import sys
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from orchestrator.needs import SYSTEM_PATH
from orchestrator.paths import PACKAGE, shipped

# In a run folder.
FILE = "fingerprint.json"
# A digest or a version, by what it is of: "netrig", "the kernel", "the CPU" or a file's path.
Fingerprint = dict[str, str]
DIGITS = 16


def of_file(path: str | Path) -> str:
    try:
        found = os.stat(path)
        return _digest(str(path), found.st_ino, found.st_size, found.st_ctime_ns)
    except OSError:
        return "unreadable"


@cache
def _digest(path: str, *version: int) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:DIGITS]


def of_folders(*roots: Path) -> str:
    """By the files' content and their names within each root, so alike on any machine."""
    digest = hashlib.sha256()
    for root in roots:
        for place, folders, names in os.walk(root):
            folders[:] = sorted(set(folders) - {"__pycache__", "shipped"})
            for path in (os.path.join(place, name) for name in sorted(names)):
                digest.update(os.fsencode(f"{path.removeprefix(str(root))} {of_file(path)}\n"))
    return digest.hexdigest()[:DIGITS]


@cache
def of_netrig() -> str:
    """Its code, templates and guests' sources. A checkout and its wheel have the same one."""
    return of_folders(PACKAGE, shipped("templates"), shipped("images"))


def of_programs(paths: Iterable[str]) -> Fingerprint:
    """Each program, and the shared libraries that it loads."""
    programs = tuple(sorted({os.path.realpath(path) for path in paths if os.path.isfile(path)}))
    return {path: of_file(path) for path in (*programs, *_libraries(programs))}


@cache
def _libraries(programs: tuple[str, ...]) -> list[str]:
    try:
        listing = subprocess.run(["ldd", *programs], capture_output=True, env={"PATH": SYSTEM_PATH})
    except OSError:
        return []
    return sorted({os.fsdecode(path) for path in re.findall(rb"=> (/.*) \(0x", listing.stdout)})


def _cpu() -> str:
    with open("/proc/cpuinfo") as file:
        fields = re.findall(r"(?m)^(?:model name|cpu family|model)\s*: (.*)", file.read(2048))
    return " ".join(fields[:3]) or os.uname().machine


def take(kernel: Path | None, programs: Iterable[str]) -> Fingerprint:
    """`kernel` is a guest's kernel image, or None for the host's kernel."""
    host = os.uname()
    return {
        "netrig": of_netrig(),
        "the kernel": of_file(kernel) if kernel else f"{host.release} {host.version}",
        "the CPU": _cpu(),
        **of_programs([sys.executable, *programs]),
    }


def save(fingerprint: Fingerprint, folder: Path) -> None:
    (folder / FILE).write_text(json.dumps(fingerprint, indent=1) + "\n")


def load(folder: Path) -> Fingerprint | None:
    """None if the run folder has none that can be read."""
    try:
        found = json.loads((folder / FILE).read_bytes())
    except (OSError, ValueError, RecursionError):
        return None
    return found if isinstance(found, dict) else None


def changes(then: Fingerprint, now: Fingerprint) -> list[str]:
    """The names of what differs, or is in only one of them."""
    return [name for name in then | now if then.get(name) != now.get(name)]
