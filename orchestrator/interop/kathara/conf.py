"""Parses `lab.conf` and `lab.dep`."""

import graphlib
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from orchestrator.errors import InvalidFile, Problem, suggest
from orchestrator.lab import names
from orchestrator.textfile import read_text

_METADATA = re.compile(r"LAB_(NAME|DESCRIPTION|VERSION|AUTHOR|EMAIL|WEB)=(.*)")
_SETTING = re.compile(r"(\w+)\[(\w+)\]=(.*)", re.ASCII)
_VALUE = re.compile(r"""(?:"([^"]+)"|'([^']+)'|([^"'\s](?:[^"'#]|(?<=\S)#)*))(?:\s*#.*)?""")
_RESERVED = ("shared", "_test")


class Setting(NamedTuple):
    value: str
    line: int


@dataclass
class Device:
    name: str
    line: int
    # By number: a collision domain, and perhaps a MAC address after a slash.
    interfaces: dict[int, Setting] = field(default_factory=dict)
    options: dict[str, list[Setting]] = field(default_factory=dict)
    # The devices that start before it.
    after: list[str] = field(default_factory=list)

    def option(self, key: str) -> Setting:
        """The last one counts."""
        return self.options.get(key, [Setting("", self.line)])[-1]


class Conf:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.metadata: dict[str, str] = {}
        self.devices: dict[str, Device] = {}
        self.problems: list[Problem] = []
        for number, line in _lines(path):
            try:
                self._read_line(line, number)
            except ValueError as error:
                self.complain(number, str(error))
        if not self.problems:
            self._check_devices()
        if not self.problems and (dependencies := path.with_name("lab.dep")).is_file():
            self._read_dependencies(dependencies)
        self.raise_problems()

    def complain(self, line: int, message: str, path: Path | None = None) -> None:
        self.problems.append(Problem(str(path or self.path), line, "", message))

    def raise_problems(self) -> None:
        if self.problems:
            raise InvalidFile(self.problems)

    def _read_line(self, line: str, number: int) -> None:
        if found := _METADATA.fullmatch(line):
            self.metadata[found[1].lower()] = found[2].strip("\"' ")
            return
        if not (found := _SETTING.fullmatch(line)) or not (given := _VALUE.fullmatch(found[3])):
            raise ValueError('should be like pc1[0]=A, or pc1[image]="kathara/base"')
        name, key = found[1], found[2]
        setting = Setting((given[1] or given[2] or given[3]).strip(), number)
        if name in _RESERVED or not re.fullmatch(r"[a-z0-9_]{1,30}", name):
            raise ValueError(
                f'"{name[:80]}" cannot name a device: use up to 30 small letters, digits and _,'
                ' and not "shared"'
            )
        device = self.devices.setdefault(name, Device(name, number))
        if not re.fullmatch(r"\d{1,9}", key):
            device.options.setdefault(key, []).append(setting)
        elif not re.fullmatch(r"\w+(/[^/]+)?", setting.value, re.ASCII):
            raise ValueError("a collision domain's name has only letters, digits and _")
        elif (first := device.interfaces.setdefault(int(key), setting)) is not setting:
            raise ValueError(f"{name}[{key}] is already set, on line {first.line}")

    def _check_devices(self) -> None:
        if not 0 < len(self.devices) <= names.MAX_NODES:
            self.complain(0, f"give 1 to {names.MAX_NODES:,} devices, with lines such as pc1[0]=A")
        for device in self.devices.values():
            for wanted, number in enumerate(sorted(device.interfaces)):
                if number != wanted:
                    message = f"{device.name}[{wanted}] is missing: interfaces count from 0"
                    self.complain(device.interfaces[number].line, message)
                    break

    def _read_dependencies(self, path: Path) -> None:
        for number, line in _lines(path):
            name, colon, others = line.partition(":")
            if not colon:
                self.complain(number, 'should be like "pc1: r1 r2"', path)
            elif unknown := [n for n in [name.strip(), *others.split()] if n not in self.devices]:
                message = f'no device "{unknown[0][:80]}"{suggest(unknown[0], self.devices)}'
                self.complain(number, message, path)
            else:
                self.devices[name.strip()].after += others.split()
        try:
            graphlib.TopologicalSorter({n: d.after for n, d in self.devices.items()}).prepare()
        except graphlib.CycleError as error:
            self.complain(0, f"these wait for each other: {names.listed(error.args[1][1:])}", path)


def _lines(path: Path) -> list[tuple[int, str]]:
    lines = enumerate((line.strip() for line in read_text(path).split("\n")), 1)
    return [(number, line) for number, line in lines if line and not line.startswith("#")]
