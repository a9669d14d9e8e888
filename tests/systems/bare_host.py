"""Loads a bundle and runs labs in a tree that has only Python and netrig.

They run as an ordinary user with no network, in a chroot, where Linux refuses user namespaces.
It takes root. The tree has no shell, and no other program than Python.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import time
from pathlib import Path

from orchestrator import namespaces
from orchestrator.paths import PACKAGE
from tests.otheruser import NOBODY
from tests.support import NETRIG

CANNOT_RUN_HERE = 77


def libraries():
    extensions = [*Path(sysconfig.get_config_var("DESTSHARED")).glob("*.so")]
    extensions += Path(sysconfig.get_path("platlib")).glob("pydantic_core/*.so")
    listing = subprocess.run(["ldd", sys.executable, *extensions], capture_output=True, text=True)
    return set(re.findall(r"(/\S+) \(0x", listing.stdout))


def furnish(root, bundle):
    """In a mount namespace of its own."""
    for name in ("tmp", "home/student", "proc", "dev/shm"):
        (root / name).mkdir(parents=True)
    (root / "tmp").chmod(0o1777)
    os.chown(root / "home/student", NOBODY, NOBODY)
    for file in {*libraries(), os.path.realpath(sys.executable)}:
        (root / file[1:]).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(file, root / file[1:])
    for name in ("python3", "python"):
        if os.path.islink(link := f"{sys.base_prefix}/bin/{name}"):
            (root / link[1:]).symlink_to(os.path.realpath(link))
    folders = {sysconfig.get_path("stdlib"), sys.prefix, str(PACKAGE.parent), "/proc"}
    for folder in sorted(folders):
        (root / folder[1:]).mkdir(parents=True, exist_ok=True)
        namespaces.bind(folder, str(root / folder[1:]))
    for device in ("dev/null", "dev/urandom"):
        (root / device).touch()
        namespaces.bind(f"/{device}", str(root / device))
    shutil.copy(bundle, root / "netrig.bundle")
    (root / "netrig.bundle").chmod(0o644)


def as_student(root, *arguments):
    def enter():
        os.chroot(root)
        os.chdir("/home/student")
        os.setgroups([])
        os.setgid(NOBODY)
        os.setuid(NOBODY)

    env = {"HOME": "/home/student", "PATH": "/usr/bin"}
    return subprocess.run([NETRIG, *arguments], env=env, preexec_fn=enter).returncode


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("labs", nargs="*", default=["pim/leaf-spine", "rpl/border", "sr/failure"])
    parser.add_argument("--bundle", help="Take this one, and save none.")
    options = parser.parse_args()
    if os.geteuid():
        print("it takes root to make the chroot")
        return CANNOT_RUN_HERE
    os.umask(0o022)
    with tempfile.TemporaryDirectory() as scratch:
        root, bundle = Path(scratch, "root"), options.bundle or f"{scratch}/netrig.bundle"
        if not options.bundle:
            subprocess.run([NETRIG, "bundle", "save", bundle], check=True)
        # Only the child has the mounts, so that removing the tree cannot reach through them.
        if child := os.fork():
            return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        status = 1
        try:
            status = try_labs(root, bundle, options.labs)
        except OSError as error:
            print(error, flush=True)
        finally:
            os._exit(status)


def try_labs(root, bundle, labs):
    namespaces.create("net")
    namespaces.create("mnt")
    namespaces.mount("none", "/", flags=namespaces.RECURSIVE | namespaces.PRIVATE)
    furnish(root, bundle)
    status = 0
    for arguments in [["bundle", "load", "/netrig.bundle"], *(["run", lab] for lab in labs)]:
        began, spent = time.monotonic(), sum(os.times()[2:4])
        status |= bool(as_student(root, *arguments))
        cost = f"{time.monotonic() - began:.1f} s, {sum(os.times()[2:4]) - spent:.1f} s of CPU"
        print(f"== netrig {' '.join(arguments)}: {cost}", flush=True)
    return status


if __name__ == "__main__":
    sys.exit(main())
