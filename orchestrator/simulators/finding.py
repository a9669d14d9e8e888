"""Where a simulator is on this machine."""

import os
import shutil
import sys
from pathlib import Path
from typing import NamedTuple


class Missing(Exception):
    """Says why, as the end of a sentence about the simulator, and then the fix."""


class Distribution(NamedTuple):
    how_to_get: str
    # Where its program may lie in a folder that the user names.
    in_folder: tuple[str, ...]


_IN_COOJA = (
    *("bin/cooja", "build/libs/cooja.jar", "build/libs/cooja-full.jar"),
    *("build/install/cooja/bin/cooja", "cooja.jar"),
)
SIMULATORS = {
    "cooja": Distribution(
        "get Contiki-NG 4.9 or later, with its Cooja, from https://docs.contiki-ng.org",
        (*_IN_COOJA, *(f"tools/cooja/{place}" for place in _IN_COOJA)),
    ),
    "renode": Distribution(
        "run make setup, or install Renode 1.15.3 or later from https://renode.io",
        ("renode", "bin/renode"),
    ),
}


def _usable(path: str) -> str | None:
    found = path if path.endswith(".jar") and os.path.isfile(path) else shutil.which(path)
    return found and os.path.abspath(found)


def image_of(name: str) -> str | None:
    return os.environ.get(f"NETRIG_{name.upper()}_IMAGE") or None


def find(name: str, given: str | None = None) -> str:
    """The lab's setting comes first, then the variable, PATH, and what `make setup` installed."""
    variable, simulator = f"NETRIG_{name.upper()}", SIMULATORS[name]
    wanted = os.path.expanduser(given or os.environ.get(variable) or name)
    places = [wanted]
    if wanted == name:
        places.append(str(Path(sys.prefix, name, "bin", name)))
        lack = "is not on PATH"
    elif os.path.isdir(wanted):
        places = [os.path.join(wanted, place) for place in simulator.in_folder]
        lack = (
            f'is not in the folder "{wanted}": that has no {" or ".join(simulator.in_folder[:3])}'
        )
    elif os.path.exists(wanted):
        lack = f'cannot be started: "{wanted}" is not executable'
    else:
        lack = f'was not found at "{wanted}"'
    if found := next(filter(None, map(_usable, places)), None):
        return found
    raise Missing(
        f"{lack}\nfix: {simulator.how_to_get}; then put it on PATH, or name it in {variable}, or"
        f" name a container image that holds it in {variable}_IMAGE"
    )
