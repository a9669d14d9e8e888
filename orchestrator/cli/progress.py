"""Progress on stderr: one line that changes on a terminal, and plain lines in a log."""

import contextlib
import os
import shutil
import sys
import time
from typing import Self

import netrig
from orchestrator.report.wording import printable

BAR = 24
# Wall seconds between two lines about the same wait, in a log.
LOG_PAUSE = 5.0


class Progress:
    def __init__(self) -> None:
        self.folder = ""
        self._terminal = sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
        self._logged = 0.0
        self._start: float | None = None
        self._duration = 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._write("")

    def _write(self, text: str) -> None:
        # A closed terminal must not keep a lab from ending in order.
        with contextlib.suppress(OSError):
            sys.stderr.write(f"\r\x1b[K{text}" if self._terminal else text)
            sys.stderr.flush()

    def say(self, text: str) -> None:
        self._write(f"{printable(text)}\n")

    def _status(self, text: str) -> None:
        if self._terminal:
            self._write(printable(text)[: shutil.get_terminal_size().columns - 1])
        elif time.monotonic() - self._logged >= LOG_PAUSE:
            self._logged = time.monotonic()
            self.say(text)

    def hear(self, news: "netrig.News") -> None:
        match news["type"]:
            case "listed":
                self.folder = news["folder"]
            case "progress":
                self._status(news["text"])
            case "notice":
                self.say(f"notice: {news['text']}")
            case "ready":
                self.say(f"ready after {news['seconds']:.1f} s")
            case "playing":
                self._start, self._duration = news["time"], news["duration"]
                self._logged = time.monotonic()
            case "event" if self._start is not None:
                self.say(f"{news['time'] - self._start:7.2f} s  {news['name']}: {news['text']}")
            case "beat" if self._start is not None and self._duration:
                passed = min(max(news["time"] - self._start, 0), self._duration)
                bar = f"[{'#' * round(BAR * passed / self._duration):{BAR}}] "
                if not self._terminal:
                    bar = ""
                self._status(f"{bar}{passed:.0f} of {self._duration:.0f} s")
