"""Finds each student's lab in a folder: `NAME.yaml`, or a lab in the folder `NAME`."""

import re
import stat
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from orchestrator.errors import BadInput
from orchestrator.machines.base import Say

# Notepad adds the .txt.
LAB_SUFFIX = re.compile(r"\.ya?ml(\.txt)?$", re.IGNORECASE)


class HandIn(NamedTuple):
    """`fault` says why `file` is no lab to read."""

    student: str
    file: Path
    fault: str = ""


def _visible(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if not path.name.startswith((".", "__MACOSX")))


def _from_file(student: str, file: Path) -> HandIn:
    """A link could point at the solution, and a pipe would never end."""
    plain = stat.S_ISREG(file.lstat().st_mode)
    return HandIn(student, file, "" if plain else f"{file.name} is a link or no ordinary file")


def _from_folder(folder: Path, lab: str) -> HandIn:
    try:
        files = [path for path in _visible(folder) if LAB_SUFFIX.search(path.name)]
        named = [path for path in files if LAB_SUFFIX.sub("", path.name).lower() == lab.lower()]
        if len(named or files) == 1:
            return _from_file(folder.name, (named or files)[0])
    except OSError as error:
        return HandIn(folder.name, folder, error.strerror or str(error))
    fault = f"it holds several labs, and not one {lab}.yaml" if files else "it holds no .yaml file"
    return HandIn(folder.name, folder, fault)


def hand_ins(folder: Path, lab: str, own: list[Path], say: Say) -> list[HandIn]:
    """By name. `own` are the teacher's files, and `lab` picks one of a student's several labs."""
    found, skipped = [], {path.resolve() for path in own}
    try:
        for path in _visible(folder):
            if folder.resolve() / path.name in skipped:
                continue
            if path.is_symlink() or (LAB_SUFFIX.search(path.name) and not path.is_dir()):
                found.append(_from_file(LAB_SUFFIX.sub("", path.name), path))
            elif path.is_dir():
                found.append(_from_folder(path, lab))
            else:
                say(f"notice: {path} is not graded, as its name does not end in .yaml")
    except OSError as error:
        raise BadInput(f"{error.filename}: {error.strerror}") from None
    if not found:
        raise BadInput(f"{folder} holds no .yaml file and no folder")
    counts = Counter(each.student for each in found)
    twice = "this student has handed in more than one lab"
    return [each._replace(fault=twice) if counts[each.student] > 1 else each for each in found]
