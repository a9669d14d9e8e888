"""The QEMU guest's files: Debian's stock kernel, its modules, and an initramfs."""

import gzip
import lzma
import os
import shutil
import stat
import subprocess
from pathlib import Path
from typing import NamedTuple

from orchestrator.errors import CannotRun
from orchestrator.machines import debian
from orchestrator.machines.base import Say
from orchestrator.machines.cache import Build, build_once, entry
from orchestrator.machines.guest import KERNEL_FILES
from orchestrator.needs import Program


class Architecture(NamedTuple):
    debian: str
    qemu: Program
    machine: str
    emulated_cpu: str
    console: str


ARCHITECTURES = {
    "x86_64": Architecture(
        "amd64", Program("qemu-system-x86_64", "qemu-system-x86"), "pc", "Nehalem", "ttyS0"
    ),
    "aarch64": Architecture(
        "arm64", Program("qemu-system-aarch64", "qemu-system-arm"), "virt", "cortex-a57", "ttyAMA0"
    ),
}
MODPROBE = Program("modprobe", "kmod")
SCRIPT = KERNEL_FILES / "initramfs.sh"
BOOT_MODULES = ("virtio_pci", "9pnet_virtio", "9p", "virtio_console", "virtio_rng", "overlay")
# Drivers for hardware that the guest lacks are most of the package.
UNUSED = (
    "sound",
    *(f"drivers/{name}" for name in ("gpu", "media", "scsi", "infiniband", "staging", "usb")),
    *(f"drivers/net/{name}" for name in ("ethernet", "wireless")),
)


def architecture() -> Architecture:
    cpu = os.uname().machine
    if cpu not in ARCHITECTURES:
        raise CannotRun(f"the QEMU guest runs on x86-64 and arm64, and this is {cpu}")
    return ARCHITECTURES[cpu]


def image_folder() -> Path:
    return entry("qemu", [architecture().debian, SCRIPT, *BOOT_MODULES, *UNUSED])


def build_image(say: Say) -> Path:
    return build_once(image_folder(), "the QEMU guest", 30, _make, say)


def _kernel_package(build: Build) -> str:
    meta = f"linux-image-{architecture().debian}"
    if not debian.host_is_debian():
        return meta  # it comes with its dependencies there
    images = [name for name in debian.dependencies(build, meta) if name.startswith("linux-image-")]
    if not images:
        raise CannotRun(f"cannot build the QEMU guest: apt offers no {meta}, as Debian's does")
    return images[0]


def _make(build: Build) -> None:
    files = debian.unpack_from_debian(build, _kernel_package(build))
    modules = next(files.glob("**/lib/modules/*/kernel")).parent
    _write_kernel(next(files.glob("boot/vmlinuz-*")).read_bytes(), build.out / "kernel")
    for folder in UNUSED:
        shutil.rmtree(modules / "kernel" / folder, ignore_errors=True)
    (build.out / "lib/modules").mkdir(parents=True)
    modules.rename(build.out / "lib/modules" / modules.name)
    build.run(["depmod", "--basedir", build.out, modules.name])
    busybox = next(debian.unpack_from_debian(build, "busybox-static").glob("**/bin/busybox"))
    members = {"init": SCRIPT.read_bytes(), "busybox": busybox.read_bytes()}
    for index, module in enumerate(_load_order(build.out, modules.name)):
        content = module.read_bytes()
        members[f"{index:02}.ko"] = lzma.decompress(content) if module.suffix == ".xz" else content
    (build.out / "initramfs").write_bytes(cpio(members))


def _write_kernel(image: bytes, target: Path) -> None:
    """Unpack the kernel now: an emulated CPU takes seconds to do it, at every boot."""
    if image.startswith(b"\x1f\x8b"):
        image = gzip.decompress(image)
    elif image[0x202:0x206] == b"HdrS":
        payload = (image[0x1F1] + 1) * 512 + int.from_bytes(image[0x248:0x24C], "little")
        if image.startswith(b"\xfd7zXZ", payload):
            image = lzma.LZMADecompressor().decompress(image[payload:])
    target.write_bytes(image)


def _load_order(root: Path, release: str) -> list[Path]:
    options = ["-C", os.devnull, "-d", str(root), "-S", release, "--show-depends", "-a"]
    command = [MODPROBE.find() or MODPROBE.name, *options, *BOOT_MODULES]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise CannotRun(f"cannot build the QEMU guest: {done.stderr.strip()}")
    lines = [line for line in done.stdout.splitlines() if line.startswith("insmod ")]
    return [Path(line.removeprefix("insmod ").strip()) for line in dict.fromkeys(lines)]


def cpio(members: dict[str, bytes]) -> bytes:
    """Executable files in one folder, in the "newc" format that the kernel unpacks."""
    archive = bytearray()
    for number, (name, content) in enumerate([*members.items(), ("TRAILER!!!", b"")], 1):
        fields = (number, stat.S_IFREG | 0o755, 0, 0, 1, 0, len(content), 0, 0, 0, 0, len(name) + 1)
        header = "070701" + "".join(f"{field:08x}" for field in (*fields, 0)) + name + "\0"
        for part in (header.encode(), content):
            archive += part
            archive += bytes(-len(archive) % 4)
    return bytes(archive)
