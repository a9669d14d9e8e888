"""Writes the JSON-lines logs of a run folder."""

import json
import math
from pathlib import Path
from typing import Any

LOGS = ("events", "routes", "states", "commands")
LIMITED = ("routes", "states")


class Journal:
    def __init__(self, folder: Path) -> None:
        self._files = {log: (folder / f"{log}.jsonl").open("a", encoding="utf-8") for log in LOGS}
        # The most bytes of a log that can grow by itself, and the logs that have reached it.
        self.limit: float = math.inf
        self.full: list[str] = []
        self._sizes = dict.fromkeys(LOGS, 0)

    def write(self, log: str, /, **record: Any) -> None:
        line = json.dumps(record) + "\n"
        self._sizes[log] += len(line)
        if log not in LIMITED or self._sizes[log] <= self.limit:
            self._files[log].write(line)
        elif log not in self.full:
            self.full.append(log)

    def flush(self) -> None:
        for file in self._files.values():
            file.flush()
