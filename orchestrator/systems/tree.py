"""Makes a system's tree, and looks into one from outside."""

import json
import os
import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path

from orchestrator.errors import CannotRun
from orchestrator.machines import bootstrap
from orchestrator.machines.base import Say
from orchestrator.machines.bootstrap import Package
from orchestrator.machines.cache import Build, build_once
from orchestrator.needs import SYSTEM_PATH
from orchestrator.paths import PACKAGE
from orchestrator.systems.catalog import BASE, System

PACKAGES = "packages.json"
# What the packages' scripts would have made. The links are Debian's alternatives.
FOLDERS = ("etc/pam.d", "run", "usr/local/bin", "var/lib/frr", "var/log/frr", "var/tmp")
LINKS = {
    "usr/bin/awk": "mawk",
    "usr/bin/which": "which.debianutils",
    "usr/bin/pager": "more",
    "usr/bin/nc": "nc.openbsd",
    "usr/bin/traceroute": "traceroute.db",
    "usr/sbin/iptables": "iptables-nft",
    "usr/sbin/ip6tables": "ip6tables-nft",
}
FILES = {
    "etc/hostname": "netrig\n",
    "etc/hosts": "127.0.0.1 localhost\n::1 localhost\n",
    "etc/nsswitch.conf": "".join(f"{table}: files\n" for table in ("passwd", "group", "hosts")),
    "etc/resolv.conf": "",
    # Each node's root may use its own vtysh.
    "etc/pam.d/frr": "auth sufficient pam_permit.so\naccount sufficient pam_permit.so\n",
    "etc/pam.d/other": "auth required pam_deny.so\n",
}
USERS = "frr:*:0:0::/nonexistent:/usr/sbin/nologin\ntcpdump:*:0:0::/nonexistent:/usr/sbin/nologin\n"
UNUSED = ("usr/share/info", "usr/share/locale", "usr/share/man", "var/cache/apt", "var/lib/apt")


def prepare(system: System, say: Say) -> None:
    if not system.folder.is_dir():
        bootstrap.require_tools(system.title)
    build_once(system.folder, system.title, 40, lambda build: _make(build, system), say)


def _make(build: Build, system: System) -> None:
    root = build.out / "root"
    found = unpack(build, system.suite, [*BASE, *system.packages], root)
    for folder in UNUSED:
        shutil.rmtree(root / folder, ignore_errors=True)
    shutil.rmtree(root / "etc/apt")  # it may name a proxy, and a bundle would pass that on
    for file in (root / "usr/share/doc").glob("*/**/*"):
        if file.name != "copyright" and not file.is_dir():
            file.unlink()
    # By hash, since a bundle does not keep the files' dates.
    compiler = ["-m", "compileall", "-qq", "--invalidation-mode=unchecked-hash", "-s", str(root)]
    modules = [*root.glob("usr/lib/python3.*"), root / "usr/lib/python3/dist-packages"]
    subprocess.run([*_python(root), "-B", *compiler, "-p", "/", *modules], capture_output=True)
    listing = {package.name: package._asdict() for package in found}
    (build.out / PACKAGES).write_text(json.dumps(listing, indent=1))


def unpack(build: Build, suite: str, packages: Sequence[str], root: Path) -> list[Package]:
    """A tree in which programs can run."""
    found = bootstrap.unpack(build, suite, packages, root)
    for folder in FOLDERS:
        (root / folder).mkdir(parents=True, exist_ok=True)
    for name, text in FILES.items():
        (root / name).unlink(missing_ok=True)
        (root / name).write_text(text)
    for name, added in (("passwd", USERS), ("group", "frr:*:0:\nfrrvty:*:0:root\n")):
        master = root / f"usr/share/base-passwd/{name}.master"
        (root / "etc" / name).write_text(master.read_text() + added)
    for name, target in LINKS.items():
        if os.path.lexists((root / name).with_name(target)) and not os.path.lexists(root / name):
            (root / name).symlink_to(target)
    for name, target in (("var/run", "/run"), ("var/lock", "/run/lock")):
        if not (root / name).is_symlink():
            shutil.rmtree(root / name, ignore_errors=True)
            (root / name).symlink_to(target)
    _open_to_all(root)
    return found


def _open_to_all(root: Path) -> None:
    """A class shares one cache. No file stays set-user-ID, or writable for others."""
    for place, _, names in os.walk(root):
        os.chmod(place, 0o755)
        for path in (Path(place, name) for name in names):
            if not path.is_symlink():
                path.chmod(0o755 if path.stat().st_mode & 0o100 else 0o644)


def _python(root: Path) -> list[str]:
    """Starts the tree's Python on the host, through the tree's own loader and libraries."""
    loader = next(root.glob("usr/lib/*-linux-gnu/ld-linux-*"))
    python = root / "usr/bin/python3"
    return [str(loader), "--library-path", str(loader.parent), str(python), "-I", "-S"]


def compile_netrig(system: System) -> None:
    """A guest cannot save bytecode, and the system's Python cannot use the host's."""
    if os.access(PACKAGE, os.W_OK):
        command = [*_python(system.root), "-m", "compileall", "-qq", str(PACKAGE)]
        subprocess.run(command, capture_output=True)


def packages(system: System) -> dict[str, Package]:
    try:
        listing = json.loads((system.folder / PACKAGES).read_bytes())
        return {name: Package(**fields) for name, fields in listing.items()}
    except (OSError, ValueError, TypeError, AttributeError):
        raise CannotRun(f"{system.title} is damaged; fix: delete {system.folder}") from None


def find(system: System, program: str) -> Path | None:
    """The file in the tree that a program's name or absolute path leads to."""
    places = [""] if program.startswith("/") else SYSTEM_PATH.split(":")
    for place in places:
        path = system.root / f"{place}/{program}".lstrip("/")
        for _ in range(8):
            if path.is_symlink():
                link = os.readlink(path)
                path = system.root / link[1:] if link.startswith("/") else path.parent / link
        if os.path.isfile(path):
            return path
    return None
