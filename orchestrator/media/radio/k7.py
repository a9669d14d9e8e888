"""Reads K7 connectivity traces: a line of JSON, and then CSV rows of measured links."""

import csv
import gzip
import json
import math
import zlib
from array import array
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from functools import lru_cache, partial
from io import TextIOWrapper
from itertools import chain
from pathlib import Path

from orchestrator.lab.propagation import Signal
from orchestrator.textfile import wide_encoding

MAX_ROWS, MAX_LINE = 5_000_000, 65_536
GZIP = b"\x1f\x8b"
# For a row with no channel, and for one with no signal strength.
ANY_CHANNEL, NO_RSSI = -1, -100.0
ROWS_FOR_A_BEAT = 100_000


class Series:
    """One direction of a link. Its first measurement holds from the start, its last for ever."""

    def __init__(self, rows: "array[float]") -> None:
        """`rows` holds a time, a channel, a rate and a power for each measurement."""
        self.times, self.rates, self._powers = array("d"), array("d"), array("d")
        rates: dict[float, float] = {}
        powers: dict[float, float] = {}
        for at in sorted(range(0, len(rows), 4), key=rows.__getitem__):
            time, channel, rates[channel], powers[channel] = rows[at : at + 4]
            if self.times and self.times[-1] == time:
                del self.times[-1], self.rates[-1], self._powers[-1]
            self.times.append(time)
            self.rates.append(sum(rates.values()) / len(rates))
            self._powers.append(sum(powers.values()) / len(powers))

    def at(self, time: float) -> Signal | None:
        place = max(0, bisect_right(self.times, time) - 1)
        return Signal(self.rates[place], self._powers[place]) if self.rates[place] else None


class Trace:
    """By sender's and receiver's ID. Times count from the earliest row.

    Bad input raises a ValueError that names the file and the line.
    """

    def __init__(self, path: Path, channel: int | None, beat: Callable[[], None]) -> None:
        self._line = 0
        self._rows: defaultdict[tuple[str, str], array[float]] = defaultdict(lambda: array("d"))
        try:
            self._read(self._lines(path), channel, beat)
        except (OSError, EOFError, zlib.error) as error:
            raise ValueError(f"{path}: {getattr(error, 'strerror', None) or error}") from None
        except (ValueError, csv.Error) as error:
            raise ValueError(f"{path}:{self._line}: {error}") from None
        if not self._rows:
            which = "" if channel is None else f" on channel {channel}"
            raise ValueError(f"{path}: it has no measurement of a link{which}")
        self.start = min(min(rows[::4]) for rows in self._rows.values())
        self.duration = max(max(rows[::4]) for rows in self._rows.values()) - self.start
        self.links: dict[tuple[str, str], Series] = {}
        for pair in list(self._rows):
            self.links[pair] = Series(self._rows.pop(pair))
            beat()

    def signal(self, sender: str, receiver: str, time: float) -> Signal | None:
        series = self.links.get((sender, receiver))
        return series.at(self.start + time) if series else None

    def _lines(self, path: Path) -> Iterator[str]:
        """Those that hold text."""
        with path.open("rb") as raw:
            file = gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == GZIP else raw
            encoding = wide_encoding(file.peek(4)[:4]) or "utf-8-sig"
            with TextIOWrapper(file, encoding, errors="replace") as text:
                for self._line, line in enumerate(iter(partial(text.readline, MAX_LINE), ""), 1):
                    if self._line > MAX_ROWS:
                        raise ValueError(f"the trace has more than the limit of {MAX_ROWS:,} rows")
                    if len(line) == MAX_LINE:
                        raise ValueError("the line is too long for a K7 trace")
                    if line := line.strip(" \t\r\n\x1a"):
                        yield line

    def _read(self, lines: Iterator[str], wanted: int | None, beat: Callable[[], None]) -> None:
        if (first := next(lines, "")).startswith("{"):
            _check_header(first)
            first = next(lines, "")
        rows = csv.reader(chain([first], lines), skipinitialspace=True)
        names = [name.strip().removesuffix("s") for name in next(rows)]
        if absent := [name for name in ("datetime", "src", "dst", "pdr") if name not in names]:
            raise ValueError(f'no column "{absent[0]}"; is this a K7 trace?')
        for count, cells in enumerate(rows):
            row = dict(zip(names, cells, strict=False))
            if not row.keys() >= {"datetime", "src", "dst", "pdr"}:
                raise ValueError(f"the row has {len(cells)} of {len(names)} columns")
            self._take(row, wanted)
            if count % ROWS_FOR_A_BEAT == 0:
                beat()

    def _take(self, row: dict[str, str], wanted: int | None) -> None:
        pair = row["src"].strip(), row["dst"].strip()
        time, rate = _time(row["datetime"]), _number(row["pdr"], "pdr")
        if not 0 <= rate <= 1:
            raise ValueError(f'the pdr "{row["pdr"][:40]}" is not between 0 and 1')
        rssi = row.get("mean_rssi", "").strip()
        power = NO_RSSI if rssi.lower() in ("", "none", "nan") else _number(rssi, "mean_rssi")
        # A row with an empty end is a summary of many links.
        if not all(pair) or pair[0] == pair[1]:
            return
        for channel in _channels(row.get("channel", "")):
            if wanted is None:
                self._rows[pair].extend((time, channel, rate, power))
            elif channel in (wanted, ANY_CHANNEL):
                self._rows[pair].extend((time, wanted, rate, power))


def _check_header(line: str) -> None:
    try:
        json.loads(line)
    except (ValueError, RecursionError):
        raise ValueError("the header is not JSON") from None


def _number(text: str, column: str) -> float:
    try:
        if math.isfinite(number := float(text)):
            return number
    except ValueError:
        pass
    raise ValueError(f'the {column} "{text[:40]}" is not a number')


@lru_cache(maxsize=64)
def _time(text: str) -> float:
    try:
        moment = datetime.fromisoformat(text.strip())
    except ValueError:
        raise ValueError(f'"{text[:40]}" is not a time, such as 2018-01-11 16:33:07') from None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


@lru_cache(maxsize=64)
def _channels(text: str) -> tuple[float, ...]:
    """`11`, or in older traces `[11]` and `[11;12]`."""
    words = text.strip("[] ").replace(";", " ").replace(",", " ").split()
    return tuple(_number(word, "channel") for word in words[:32]) or (ANY_CHANNEL,)
