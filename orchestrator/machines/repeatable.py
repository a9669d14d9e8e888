"""What a guest gets in place of the host's own settings, so that only its seed decides a run."""

import hashlib
import json
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path

from orchestrator.needs import IP, NFT, SYSTEM_PATH, TC

# Where the guest sees the run folder, whatever its name is on the host.
RUN_FOLDER = Path("/tmp/.netrig-run")
PATH = f"{os.path.dirname(sys.executable)}:{SYSTEM_PATH}"
FIRST_START, YEAR = 1_735_689_600, 365 * 86400  # 1 January 2025


def obstacle(kernel: str, clock: str) -> str:
    """Why the same seed does not give the same bytes here, or nothing if it does."""
    if (kernel, clock) == ("uml", "virtual"):
        return ""
    return "only --kernel uml on the virtual clock repeats a run exactly"


def seed_number(seed: int) -> int:
    """Any seed as 64 bits."""
    return int.from_bytes(hashlib.sha256(str(seed).encode()).digest()[:8])


def start_nanoseconds(seed: int) -> int:
    """The guest's date at boot. Daemons such as FRR's seed their jitter from it."""
    return FIRST_START * 10**9 + seed_number(seed) % (YEAR * 10**9)


def environment(folder: Path) -> dict[str, str]:
    """Of the user's search paths, it has only what this lab's commands and plug-ins need."""
    words = {word for word in command_words(folder) if "/" not in word}
    own = [place for place in _entries("PATH") if place not in PATH.split(":")]
    needed = [place for place in own if any(_is_program(f"{place}/{word}") for word in words)]
    env = {
        "HOME": "/dev/.netrig",  # in memory, and with none of the host's files
        "LANG": "C.UTF-8",
        "PATH": ":".join([*needed, PATH]),
        "PYTHONDONTWRITEBYTECODE": "1",
        "TZ": "UTC0",
    }
    modules = {word.split(".")[0] for word in words} - {"", __name__.split(".")[0]}
    places = _entries("PYTHONPATH")
    files = (f"{place}/{name}{end}" for place in places for name in modules for end in ("", ".py"))
    if any(map(os.path.exists, files)):
        env["PYTHONPATH"] = ":".join(places)
    return env


def command_words(folder: Path) -> set[str]:
    """Each name or absolute path in a staged lab that could be a program's or a module's."""
    documents = [json.loads((folder / name).read_bytes()) for name in ("plan.json", "lab.json")]
    words = {word for text in set(_code(documents)) for word in re.findall(r"[\w./+-]+", text)}
    words |= {tool.name for tool in (IP, NFT, TC)}  # which the runner itself starts
    return {word for word in words if re.match(r"/|[A-Za-z_][^/]*$", word)}


def _entries(variable: str) -> list[str]:
    return [os.path.abspath(place) for place in os.environ.get(variable, "").split(":") if place]


def _is_program(path: str) -> bool:
    return os.path.isfile(path) and os.access(path, os.X_OK)


def _code(value: object, is_code: bool = False) -> Iterator[str]:
    """The command lines, scripts and names of Python functions in a lab or a plan."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _code(item, is_code or key in ("argv", "target", "drivers"))
    elif isinstance(value, list):
        for item in value:
            yield from _code(item, is_code)
    elif isinstance(value, str) and (is_code or value.startswith("#!")):
        yield value
