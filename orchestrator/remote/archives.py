"""What travels, as ZIP files: a lab with its files one way, and a run folder the other."""

import json
import os
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import IO

from orchestrator.errors import CannotRun
from orchestrator.jsonable import Json, dumps, restore
from orchestrator.lab.model import Lab

ORDER = "order.json"
# Its presence says that a run folder is whole.
LAST = "result.json"


def _writing(file: IO[bytes]) -> zipfile.ZipFile:
    return zipfile.ZipFile(
        file, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False
    )


def files_under(path: Path) -> Iterator[Path]:
    """A file itself, or the regular files in a folder."""
    return (found for found in (path, *sorted(path.rglob("*"))) if found.is_file())


def _absolute(path: Path) -> Path:
    """A link to a file keeps its name, whose suffix may tell its format."""
    return path.resolve() if path.is_dir() else path.parent.resolve() / path.name


def _extract(archive: zipfile.ZipFile, folder: Path) -> None:
    """zipfile keeps each name inside the folder, and makes no links or devices."""
    for member in sorted(archive.infolist(), key=lambda member: member.filename == LAST):
        path = Path(archive.extract(member, folder))
        if member.external_attr >> 16 & 0o100:
            path.chmod(path.stat().st_mode | 0o100)


def pack_order(file: IO[bytes], lab: Lab, options: Json, same_disk: bool = False) -> None:
    """`options` are keywords of `api.run`. The lab holds the text of its small files itself.

    The other files keep their whole paths, so that one can still refer to another.
    """
    paths = {} if same_disk else {name: _absolute(Path(p)) for name, p in lab.files.items()}
    places = {name: f"root{path}" for name, path in paths.items()}
    try:
        with _writing(file) as archive:
            for found in {each for path in paths.values() for each in (path, *files_under(path))}:
                archive.write(found, f"root{found}")
            archive.writestr(ORDER, dumps({"lab": lab, "places": places, "options": options}))
    except OSError as error:
        raise CannotRun(f"cannot send {error.filename or 'the lab'}: {error.strerror}") from None


def unpack_order(file: IO[bytes], folder: Path) -> tuple[Lab, Json, dict[str, str]]:
    """The lab with its files in `folder`, the options, and where the sender has those files."""
    with zipfile.ZipFile(file) as archive:
        _extract(archive, folder)
    order = json.loads((folder / ORDER).read_bytes())
    lab, places, options = restore(Lab, order["lab"]), order["places"], order["options"]
    here = {name: str(folder / place) for name, place in places.items()}
    return replace(lab, files=lab.files | here), options, lab.files


def pack_folder(file: IO[bytes], folder: Path) -> None:
    """Links are left out: they would lead to this machine's files."""
    with _writing(file) as archive:
        for path in files_under(folder):
            if not path.is_symlink() and os.access(path, os.R_OK):
                archive.write(path, path.relative_to(folder))


def unpack_folder(file: IO[bytes], folder: Path) -> None:
    try:
        with zipfile.ZipFile(file) as archive:
            _extract(archive, folder)
    except (zipfile.BadZipFile, zlib.error) as error:
        raise CannotRun(f"the run folder came back damaged: {error}") from None
    except OSError as error:
        raise CannotRun(f"cannot write to {folder}: {error.strerror}") from None
