"""The labs that a user has running. A lab lives exactly as long as its manager holds a lock."""

import contextlib
import fcntl
import json
import os
import socket
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from orchestrator.errors import CannotRun
from orchestrator.jsonable import dumps, restore
from orchestrator.paths import state_folder


@dataclass
class Entry:
    """`mode` is `up` or `replay` for a lab that waits for orders, or `run` for one that ends."""

    name: str
    mode: str
    folder: str
    kernel: str
    nodes: list[str]
    since: float
    pid: int


@contextlib.contextmanager
def socket_address(name: str) -> Iterator[str]:
    """By way of a descriptor, since the folder's path may be too long for an address."""
    folder = os.open(state_folder(), os.O_PATH)
    try:
        yield f"/proc/self/fd/{folder}/{name}.sock"
    finally:
        os.close(folder)


def _lock(path: Path) -> int | None:
    """A descriptor that holds the file, or None if a manager has it."""
    descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o600)
    with contextlib.suppress(BlockingIOError, FileNotFoundError):
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        if os.fstat(descriptor).st_ino == path.stat().st_ino:
            return descriptor
    os.close(descriptor)
    return None


def _remove(path: Path, lock: int) -> None:
    path.with_suffix(".sock").unlink(missing_ok=True)
    path.unlink(missing_ok=True)
    os.close(lock)


@contextlib.contextmanager
def listed(entry: Entry) -> Iterator[socket.socket]:
    """List a lab, and listen for its clients. A name that is taken gets a number."""
    stem = entry.name[:60]
    for number in count(1):
        entry.name = stem if number == 1 else f"{stem}-{number}"
        if (lock := _lock(path := state_folder() / f"{entry.name}.lab")) is not None:
            break
    assert lock is not None
    try:
        os.ftruncate(lock, 0)
        path.with_suffix(".sock").unlink(missing_ok=True)
        with socket.socket(socket.AF_UNIX) as listener:
            with socket_address(entry.name) as address:
                listener.bind(address)
                os.chmod(address, 0o600)
            listener.listen(128)
            try:
                with open(lock, "wb", closefd=False) as file:
                    file.write(dumps(entry).encode())
            except OSError as error:
                fix = "NETRIG_STATE_DIR names another folder"
                raise CannotRun(f"cannot write {path}: {error.strerror} ({fix})") from None
            yield listener
    finally:
        _remove(path, lock)


def entries() -> list[Entry]:
    """Oldest first. What a killed manager left behind is removed on the way."""
    found = []
    for path in state_folder().glob("*.lab"):
        if (lock := _lock(path)) is not None:
            _remove(path, lock)
            continue
        with contextlib.suppress(FileNotFoundError, ValueError):
            found.append(restore(Entry, json.loads(path.read_bytes())))
    return sorted(found, key=lambda entry: entry.since)
