"""Keeps a lab that stays up for days from filling the disk."""

import asyncio
import os

from orchestrator.runner.rig import Rig

PAUSE = 1.0
# Of the limit, what one program's log may take, and what is kept of one that has grown past that.
LOG_SHARE, KEPT_SHARE = 8, 64


async def limit_recording(rig: Rig, limit: int) -> None:
    """`limit` is in bytes, for the capture and for each of the runner's logs."""
    rig.capture.room = rig.journal.limit = limit
    while True:
        await asyncio.sleep(PAUSE)
        rig.note_full_files()
        for node in rig.nodes.values():
            for process in node.supervisor.running:
                if _shorten(f"{node.folder}/{process}.log", limit):
                    rig.notice(
                        f"nodes/{node.name}/{process}.log grew large, and keeps only its end"
                    )


def _shorten(path: str, limit: int) -> bool:
    """Its program appends to it, and so goes on at the new end."""
    try:
        if os.stat(path).st_size <= limit // LOG_SHARE:
            return False
        with open(path, "r+b") as log:
            log.seek(-(limit // KEPT_SHARE), os.SEEK_END)
            kept = log.read(limit // KEPT_SHARE)
            log.seek(0)
            log.write(kept)
            log.truncate()
    except OSError:
        return False
    return True
