"""Unpacks a Debian release's packages on any Linux, without root, and runs none of their scripts.

mmdebstrap or debootstrap fetches them. Each knows Debian's archive, and checks its signatures.
"""

import io
import os
import re
import shutil
import subprocess
import tarfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from orchestrator.errors import CannotRun
from orchestrator.machines.cache import Build
from orchestrator.needs import Program

MMDEBSTRAP, DEBOOTSTRAP = Program("mmdebstrap", "mmdebstrap"), Program("debootstrap", "debootstrap")
KEYRING = Path("/usr/share/keyrings/debian-archive-keyring.gpg")
ARCHITECTURES = {"x86_64": "amd64", "aarch64": "arm64"}
DOWNLOADS = "var/cache/apt/archives"
BUNDLE = "netrig bundle load FILE, with a bundle from a release or from another machine"


class Package(NamedTuple):
    name: str
    version: str
    source: str
    source_version: str


def architecture() -> str:
    if (cpu := os.uname().machine) not in ARCHITECTURES:
        raise CannotRun(f"netrig takes Debian's packages for x86-64 and arm64, and this is {cpu}")
    return ARCHITECTURES[cpu]


def require_tools(title: str) -> None:
    if not (MMDEBSTRAP.find() or DEBOOTSTRAP.find()) or not KEYRING.exists():
        raise CannotRun(
            f"{title} is made from Debian's packages, which takes mmdebstrap or debootstrap,"
            f" and {KEYRING}; fix: make setup-labs, or {BUNDLE}"
        )


def proxy_settings() -> list[str]:
    """Those of the host's apt, which mmdebstrap would not read."""
    if not shutil.which("apt-config"):
        return []
    command = ["apt-config", "dump", "--no-empty", "Acquire::http", "Acquire::https"]
    return subprocess.run(command, capture_output=True, text=True).stdout.splitlines()


def unpack(build: Build, suite: str, packages: Sequence[str], tree: Path) -> list[Package]:
    """Fill the new folder `tree` with the packages and all that they depend on, and list those."""
    require_tools(build.title)
    options = [f"--include={','.join(packages)}", f"--keyring={KEYRING}", suite, str(tree)]
    options += filter(None, [os.environ.get("NETRIG_MIRROR")])
    if MMDEBSTRAP.find():
        command = ["mmdebstrap", "--variant=extract", "--mode=chrootless"]
        command += ["--skip=check/chrootless,download/empty,essential/unlink,cleanup/apt"]
        command += [f"--aptopt={line}" for line in proxy_settings()]
        # The tree lies in the user's cache, which apt's own user cannot enter.
        build.run([*command, '--aptopt=APT::Sandbox::User "root"', *options])
    else:
        command = ["debootstrap", "--download-only", "--variant=minbase", "--force-check-gpg"]
        build.run([*command, f"--arch={architecture()}", *options])
        for archive in sorted((tree / DOWNLOADS).glob("*.deb")):
            name, content = _member(archive, "data.tar")
            (data := build.work / name).write_bytes(content)
            build.run(["tar", "--no-same-owner", "--keep-directory-symlink", "-xf", data], cwd=tree)
    found = sorted(map(describe, (tree / DOWNLOADS).glob("*.deb")))
    for folder in (DOWNLOADS, "dev"):
        shutil.rmtree(tree / folder, ignore_errors=True)
    for name in ("bin", "sbin", "lib", "lib64"):
        if (tree / name).is_dir() and not (tree / name).is_symlink():
            _merge(tree / name, tree / "usr" / name)
            (tree / name).symlink_to(f"usr/{name}")
    return found


def sources_of(tree: Path, suite: str) -> str:
    """Where an unpacked tree came from, as apt's `sources.list`."""
    if (listed := tree / "etc/apt/sources.list").exists():
        return listed.read_text()
    # debootstrap leaves only its copy of the archive's index, which is named after the address.
    index = next((tree / "var/lib/apt/lists").glob("*_dists_*Release")).name
    address = "http://" + index.partition("_dists_")[0].replace("_", "/")
    return f"deb {os.environ.get('NETRIG_MIRROR') or address} {suite} main\n"


def _merge(source: Path, target: Path) -> None:
    """Debian 12's packages still have files in /bin and /lib, and links to them in /usr."""
    if source.is_symlink() and os.path.lexists(target):
        source.unlink()
    elif source.is_dir() and target.is_dir():
        for inner in list(source.iterdir()):
            _merge(inner, target / inner.name)
        source.rmdir()
    else:
        source.replace(target)


def _member(archive: Path, start: str) -> tuple[str, bytes]:
    """A package is an `ar` archive: after 8 bytes, each member has a header of 60."""
    with archive.open("rb") as file:
        file.seek(8)
        while header := file.read(60):
            name, size = header[:16].decode().strip(" /"), int(header[48:58])
            if name.startswith(start):
                return name, file.read(size)
            file.seek(size + size % 2, os.SEEK_CUR)
    raise CannotRun(f"{archive} has no {start}")


def describe(archive: Path) -> Package:
    with tarfile.open(fileobj=io.BytesIO(_member(archive, "control.tar")[1])) as members:
        control = members.extractfile("./control")
        assert control
        fields = dict(re.findall(r"(?m)^(\w+): (.*)", control.read().decode()))
    source, _, version = fields.get("Source", fields["Package"]).partition(" ")
    own = fields["Version"]
    return Package(fields["Package"], own, source, version.strip("()") or own)
