"""Writes the JSON-lines logs of a run folder."""

import json
from pathlib import Path
from typing import Any

LOGS = ("events", "routes", "states", "commands")


class Journal:
    def __init__(self, folder: Path) -> None:
        self._files = {log: (folder / f"{log}.jsonl").open("a", encoding="utf-8") for log in LOGS}

    def write(self, log: str, /, **record: Any) -> None:
        self._files[log].write(json.dumps(record) + "\n")

    def flush(self) -> None:
        for file in self._files.values():
            file.flush()
