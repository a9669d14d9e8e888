"""`netrig bundle save`."""

import hashlib
import io
import os
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path

from orchestrator import __version__
from orchestrator.bundles import contents
from orchestrator.bundles.contents import FILE, FOLDER, LINK, MANIFEST, PROGRAM, Manifest
from orchestrator.errors import BadInput
from orchestrator.jsonable import dumps
from orchestrator.machines.base import Say
from orchestrator.machines.bootstrap import architecture
from orchestrator.paths import shipped
from orchestrator.plugins.templates import render
from orchestrator.protocols.pim import build
from orchestrator.systems import tree
from orchestrator.systems.catalog import System

TYPES = {FOLDER: tarfile.DIRTYPE, LINK: tarfile.SYMTYPE}
# Higher levels are much slower, and save little.
COMPRESSION = 4


def save(file: Path, system: System, say: Say) -> None:
    """Builds whatever is missing. The file appears whole or not at all."""
    if file.is_dir() or not os.access(file.absolute().parent, os.W_OK):
        raise BadInput(f"{file}: cannot write a file there")
    contents.guest().prepare(say)
    tree.prepare(system, say)
    build.binaries(say, system)
    with tempfile.TemporaryDirectory(prefix=".netrig-bundle-", dir=file.parent) as scratch:
        places = {entry.name: entry for entry in contents.entries(system)}
        places |= _sources(system, Path(scratch))
        say(f"packing {file}")
        pack(partial := Path(scratch, "bundle"), system, places)
        partial.replace(file)


def _sources(system: System, scratch: Path) -> dict[str, Path]:
    """What the GPL asks of whoever passes the programs on."""
    kernel, tree_folder, pim = contents.entries(system)
    config = kernel / "config"
    # The third line of a configuration names the release.
    release = config.read_text().splitlines()[2].strip("# ") if config.exists() else ""
    text = render(
        "bundle/sources.txt.j2",
        version=__version__,
        system=system,
        folders={"kernel": kernel.name, "system": tree_folder.name, "pim": pim.name},
        release=release.removesuffix(" Kernel Configuration"),
        packages=tree.packages(system).values(),
    )
    (scratch / "SOURCES.txt").write_text(text)
    return {
        "SOURCES.txt": scratch / "SOURCES.txt",
        "licences": system.root / "usr/share/common-licenses",
        "kernel-changes": shipped("images") / "kernel",
        "pim-changes": shipped("images") / "pim",
    }


def _walk(name: str, path: Path, entry: bool) -> Iterator[tuple[str, Path, list[str]]]:
    """Outside the cache's entries, a link is packed as the file that it leads to."""
    if entry and path.is_symlink():
        yield name, path, [LINK, os.readlink(path)]
    elif path.is_dir():
        yield name, path, [FOLDER, ""]
        for inner in sorted(os.listdir(path)):
            if entry or inner != "__pycache__":
                yield from _walk(f"{name}/{inner}", path / inner, entry)
    else:
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
        yield name, path, [PROGRAM if path.stat().st_mode & 0o100 else FILE, digest]


def pack(file: Path, system: System, places: dict[str, Path]) -> None:
    entries = contents.entries(system)
    found = [
        member
        for name, path in places.items()
        for member in _walk(name, path.resolve(), path in entries)
    ]
    packages = list(system.packages)
    manifest = Manifest(contents.FORMAT, __version__, architecture(), system.name, packages)
    manifest.members = {name: facts for name, _, facts in found}
    manifest.size = sum(path.stat().st_size for _, path, (kind, _) in found if kind not in TYPES)
    with tarfile.open(file, "w:gz", compresslevel=COMPRESSION) as archive:
        header = tarfile.TarInfo(MANIFEST)
        header.size = len(listing := dumps(manifest).encode())
        archive.addfile(header, io.BytesIO(listing))
        for name, path, (kind, detail) in found:
            header = tarfile.TarInfo(name)
            header.mode = 0o644 if kind == FILE else 0o755
            if kind in TYPES:
                header.type, header.linkname = TYPES[kind], detail
                archive.addfile(header)
            else:
                header.size = path.stat().st_size
                with path.open("rb") as content:
                    archive.addfile(header, content)
