"""Build the User-Mode Linux kernel from Debian's source, our config and our patch."""

import os
import shutil
from pathlib import Path

from orchestrator.errors import CannotRun
from orchestrator.machines import debian
from orchestrator.machines.base import Say
from orchestrator.machines.cache import Build, build_once, entry
from orchestrator.machines.guest import KERNEL_FILES
from orchestrator.needs import Program

SOURCE = "linux-source-6.12"
CONFIG = KERNEL_FILES / "uml.config"
PATCH = KERNEL_FILES / "uml.patch"
ADDED = {
    "netrig.h": "arch/um/include/shared",
    "netrig_channel.c": "arch/um/kernel/skas",
    "netrig_registers.c": "arch/um/kernel/skas",
    "netrig_repeat.c": "arch/um/kernel/skas",
    "netrig_sigmask.c": "arch/um/kernel/skas",
    "netrig_speed.c": "arch/um/kernel/skas",
}
TOOLS = (
    *(Program(name, name) for name in ("bc", "bison", "flex", "gcc", "make", "patch")),
    Program("xz", "xz-utils"),
)
# Half of the source, and none of it is read by this build.
UNUSED = ("drivers/gpu/drm/amd/include", "arch/*/boot/dts", "Documentation/devicetree", "tools")
MAKE_LINES = 1440
CPU_SECONDS = 650


def kernel_folder() -> Path:
    return entry("uml", [SOURCE, CONFIG, PATCH, *(KERNEL_FILES / name for name in ADDED)])


def build_kernel(say: Say) -> Path:
    target = kernel_folder()
    cpus = len(os.sched_getaffinity(0))
    seconds = 30 + CPU_SECONDS / cpus
    return build_once(target, "the UML kernel", seconds, lambda build: _make(build, cpus), say)


def _make(build: Build, cpus: int) -> None:
    archive = debian.unpack_from_debian(build, SOURCE) / f"usr/src/{SOURCE}.tar.xz"
    skipped = [f"--exclude={SOURCE}/{pattern}" for pattern in UNUSED]
    build.run(["tar", "--no-same-owner", "-I", "xz -T0", *skipped, "-xf", archive])
    tree = build.work / SOURCE
    build.run(["patch", "-p1", "--batch", "--forward", "--fuzz=0", "-i", PATCH], cwd=tree)
    for name, folder in ADDED.items():
        shutil.copy(KERNEL_FILES / name, tree / folder)
    shutil.copy(CONFIG, tree / "netrig.config")
    make = ["make", "ARCH=um", "KBUILD_BUILD_USER=netrig", "KBUILD_BUILD_HOST=netrig"]
    build.run([*make, "KCONFIG_ALLCONFIG=netrig.config", "allnoconfig"], cwd=tree)
    # Kconfig drops an option with an unmet dependency in silence.
    asked = {line for line in CONFIG.read_text().splitlines() if line.startswith("CONFIG_")}
    if dropped := asked - set((tree / ".config").read_text().splitlines()):
        raise CannotRun(f"{SOURCE} does not take {', '.join(sorted(dropped))}")
    build.run([*make, f"-j{cpus}", "linux"], cwd=tree, lines=MAKE_LINES)
    shutil.copy(tree / "linux", build.out)
    shutil.copy(tree / ".config", build.out / "config")
