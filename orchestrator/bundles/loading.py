"""`netrig bundle load`. Nothing reaches the cache until the whole archive has been checked."""

import contextlib
import gzip
import hashlib
import json
import os
import shutil
import tarfile
import tempfile
import zlib
from collections.abc import Iterator
from pathlib import Path

from orchestrator import __version__
from orchestrator.bundles import contents
from orchestrator.bundles.contents import FILE, FOLDER, LINK, MANIFEST, PROGRAM, Manifest
from orchestrator.errors import BadInput, CannotRun
from orchestrator.machines.bootstrap import architecture
from orchestrator.paths import cache_folder
from orchestrator.systems.catalog import RELEASES, System

MOST_BYTES, MOST_MANIFEST_BYTES = 8 << 30, 64 << 20
CHUNK = 1 << 20
DAMAGE = (tarfile.TarError, EOFError, zlib.error, gzip.BadGzipFile)


class Refused(Exception):
    """The rest of a sentence that begins with the file's name."""


def load(file: Path) -> tuple[System, list[str]]:
    """The bundle's system, and the names of the entries that the cache lacked."""
    try:
        packed = file.open("rb")
    except OSError as error:
        raise BadInput(f"{file}: {error.strerror}") from None
    try:
        with packed, gzip.open(packed) as stream:
            return _load(stream)
    except Refused as error:
        raise BadInput(f"{file} {error}. Nothing was loaded.") from None
    except DAMAGE as error:
        raise BadInput(f"{file} is damaged ({error}). Nothing was loaded.") from None
    except OSError as error:
        place = f"{cache_folder()}: {error.strerror} (NETRIG_CACHE names another folder)"
        raise CannotRun(f"cannot load {file} into {place}") from None


def _load(stream: gzip.GzipFile) -> tuple[System, list[str]]:
    try:
        archive = tarfile.open(fileobj=stream, mode="r:")  # noqa: SIM115
    except DAMAGE:
        raise Refused("is not a netrig bundle, or is damaged at its start") from None
    manifest = _manifest(archive)
    system = System.of(manifest.system, manifest.packages)
    entries = contents.entries(system)
    if any(manifest.members.get(entry.name) != [FOLDER, ""] for entry in entries):
        raise Refused(
            f"holds builds for netrig {manifest.netrig[:20]}, and this netrig ({__version__}) needs"
            " others; fix: a bundle that was saved by the same release"
        )
    with _scratch() as scratch:
        if manifest.size > (free := shutil.disk_usage(scratch).free):
            room = f"needs {manifest.size >> 20} MiB, and {cache_folder()} has {free >> 20}"
            raise CannotRun(f"the bundle {room} (NETRIG_CACHE names another folder)")
        _extract(archive, manifest, f"{system.folder.name}/root/", scratch)
        # gzip compares its own checksum only at the end of the file.
        if len(stream.read(CHUNK)) == CHUNK:
            raise Refused("is damaged: it goes on after its last member")
        added = [entry for entry in entries if not entry.exists()]
        for entry in added:
            try:
                (scratch / entry.name).rename(entry)
            except OSError:
                if not entry.is_dir():  # or else another netrig has just made it
                    raise
    return system, [entry.name for entry in added]


@contextlib.contextmanager
def _scratch() -> Iterator[Path]:
    """In the cache, so that an entry arrives by one rename."""
    cache = cache_folder()
    new = [folder for folder in (cache, *cache.parents) if not folder.exists()]
    cache.mkdir(parents=True, exist_ok=True)
    try:
        with tempfile.TemporaryDirectory(prefix=".bundle-", dir=cache) as folder:
            yield Path(folder)
    finally:
        with contextlib.suppress(OSError):
            for empty in new:
                empty.rmdir()


def _manifest(archive: tarfile.TarFile) -> Manifest:
    first = archive.next()
    if not first or first.name != MANIFEST or not first.isreg() or first.size > MOST_MANIFEST_BYTES:
        raise Refused("is not a netrig bundle")
    content = archive.extractfile(first)
    assert content
    try:
        fields = json.load(content)
        if fields["format"] != contents.FORMAT:
            raise Refused("has a format that this netrig does not know")
        manifest = Manifest(**fields)
        texts = [manifest.netrig, manifest.architecture, manifest.system, *manifest.packages]
        texts += [text for kind, detail in manifest.members.values() for text in (kind, detail)]
        if not all(isinstance(text, str) for text in texts) or not isinstance(manifest.size, int):
            raise TypeError
        "".join(texts).encode()
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError):
        raise Refused("is damaged: its list of members cannot be read") from None
    if manifest.architecture != architecture():
        raise Refused(f"is for {manifest.architecture[:20]}, and this machine is {architecture()}")
    if manifest.system not in RELEASES:
        raise Refused("holds a system that this netrig does not know")
    if manifest.size > MOST_BYTES:
        raise Refused(f"unpacks to more than the limit of {MOST_BYTES >> 30} GiB")
    return manifest


def _extract(archive: tarfile.TarFile, manifest: Manifest, root: str, scratch: Path) -> None:
    """`root` is the system's tree, the only place for links."""
    awaited, folders, room = dict(manifest.members), {""}, manifest.size
    while member := archive.next():
        name, shown = member.name, repr(member.name[:200])
        parent, _, last = name.rpartition("/")
        # Only into a folder that was made here, so never through a link or out of the cache.
        if parent not in folders or last in ("", ".", "..") or name[0] == "/" or "\0" in name:
            raise Refused(f"is unsafe: {shown} lies outside its folders")
        if member.mode & 0o7000 or not (member.isreg() or member.isdir() or member.issym()):
            raise Refused(f"is unsafe: {shown} is no plain file, folder or link")
        if member.issym() and not _stays_in(root, name, member.linkname):
            raise Refused(f"is unsafe: the link {shown} leads out of the system")
        if (room := room - member.size) < 0 or name not in awaited:
            raise Refused(f"is damaged: {shown} is not as its list of members says")
        if _write(archive, member, scratch / name) != awaited.pop(name):
            raise Refused(f"is damaged: {shown} does not match its checksum")
        if member.isdir():
            folders.add(name)
    if awaited:
        raise Refused(f"is damaged: it lacks {next(iter(awaited))[:200]!r}")


def _stays_in(root: str, name: str, target: str) -> bool:
    """An absolute link means a path in the system. At its top, the host itself would follow one."""
    if not name.startswith(root) or not target or "\0" in target:
        return False
    if target.startswith("/"):
        return "/" in name.removeprefix(root)
    return f"{os.path.normpath(os.path.join(os.path.dirname(name), target))}/".startswith(root)


def _write(archive: tarfile.TarFile, member: tarfile.TarInfo, path: Path) -> list[str]:
    """Returns what the list of members must say of it."""
    if member.issym():
        path.symlink_to(member.linkname)
        return [LINK, member.linkname]
    if member.isdir():
        path.mkdir()
        path.chmod(0o755)
        return [FOLDER, ""]
    content, digest = archive.extractfile(member), hashlib.sha256()
    assert content
    with path.open("xb") as file:
        while chunk := content.read(CHUNK):
            digest.update(chunk)
            file.write(chunk)
    path.chmod(0o755 if member.mode & 0o100 else 0o644)
    return [PROGRAM if member.mode & 0o100 else FILE, digest.hexdigest()]
