"""A device's folder, whose files it gets in its root."""

import os
from dataclasses import dataclass, field
from pathlib import Path

from orchestrator.errors import InvalidFile, Problem
from orchestrator.textfile import decode

MAX_FILES = 2000
# A larger file is read from the lab's folder when the device starts.
MAX_TEXT = 256 * 1024


@dataclass
class Tree:
    """Each part is by its path from the device's root, without the first slash."""

    texts: dict[str, str] = field(default_factory=dict)
    others: dict[str, Path] = field(default_factory=dict)
    empty_folders: list[str] = field(default_factory=list)
    # Links to folders, links that lead out of the lab or nowhere, pipes and the like.
    left_out: list[str] = field(default_factory=list)


def read_tree(top: Path) -> Tree:
    tree, lab, count = Tree(), top.parent.resolve(), 0
    for folder, folders, files in os.walk(top, onerror=_refuse):
        folders.sort()
        links = [name for name in folders if Path(folder, name).is_symlink()]
        if not folders and not files and Path(folder) != top:
            tree.empty_folders.append(str(Path(folder).relative_to(top)))
        if (count := count + len(files) + len(folders)) > MAX_FILES:
            message = f"more than the limit of {MAX_FILES:,} files and folders for one device"
            raise InvalidFile([Problem(str(top), 0, "", message)])
        for path in (Path(folder, name) for name in sorted(files + links)):
            name = str(path.relative_to(top))
            if not name.isprintable() or not path.is_file() or lab not in path.resolve().parents:
                tree.left_out.append(ascii(name)[1:-1])
            elif (text := _text_of(path)) is None:
                tree.others[name] = path.absolute()
            else:
                tree.texts[name] = text
    return tree


def _refuse(error: OSError) -> None:
    raise InvalidFile([Problem(str(error.filename), 0, "", error.strerror or str(error))])


def _text_of(path: Path) -> str | None:
    """With Unix line ends, as Kathará makes them. None for a file that must keep its bytes."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_TEXT + 1)
    except OSError as error:
        _refuse(error)
    guesses: list[str] = []
    try:
        text = decode(raw, lambda _, word: guesses.append(word))
    except ValueError:
        return None
    return None if guesses or len(raw) > MAX_TEXT else text
