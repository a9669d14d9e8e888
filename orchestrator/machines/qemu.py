"""QEMU with the distribution's stock kernel: the portable guest."""

import os
import shlex
import socket
from collections.abc import Sequence
from pathlib import Path

from orchestrator.machines import debian, guest
from orchestrator.machines.base import Job, Say
from orchestrator.machines.cache import known_facts, remember
from orchestrator.machines.features import kernel_feature, require_programs
from orchestrator.machines.qemu_image import MODPROBE, architecture, build_image, image_folder
from orchestrator.machines.repeatable import seed_number

KVM_SECONDS = 8
NINE_P = "trans=virtio,version=9p2000.L,msize=512000,cache=mmap"


class QemuMachine(guest.Guest):
    name = "qemu"

    def folder(self) -> Path:
        return image_folder()

    def kernel_image(self) -> Path:
        return image_folder() / "kernel"

    def check_host(self) -> None:
        require_programs([architecture().qemu, MODPROBE], "the QEMU guest")
        if not os.path.isdir(self.folder()):
            debian.require_archive("the QEMU guest")

    def prepare(self, say: Say) -> None:
        self.check_host()
        build_image(say)

    def kvm_works(self) -> bool:
        """Whether a guest really boots on KVM: inside a VM, /dev/kvm may open and then hang."""
        if not os.access("/dev/kvm", os.R_OK | os.W_OK):
            return False
        facts = known_facts()
        if "kvm works" in facts or "kvm fails" in facts:
            return "kvm works" in facts
        with guest.trial_job("real") as job:
            trial = self._boot(job, ["/bin/echo", "booted"], kvm=True)
            works = guest.hears(trial, b"booted", KVM_SECONDS)
        remember("kvm works" if works else "kvm fails")
        return works

    def boot(self, job: Job, command: Sequence[str]) -> guest.RunningGuest:
        # Only the emulator counts instructions, which is what makes a clock virtual.
        return self._boot(job, command, kvm=job.clock == "real" and self.kvm_works())

    def _boot(self, job: Job, command: Sequence[str], kvm: bool) -> guest.RunningGuest:
        image, target = image_folder(), architecture()
        init = guest.init_arguments("python", job.folder.resolve())
        modprobe = [MODPROBE.find() or MODPROBE.name, "-C", os.devnull, "-d", str(image)]
        guest.write_job(
            job,
            command,
            share=("9p", "run", NINE_P),
            channel=None,
            modprobe=shlex.join(modprobe),
            modules=[m for n in sorted(job.needs.features) for m in kernel_feature(n).modules],
        )
        kernel = f"console={target.console} quiet panic=-1 mitigations=off cryptomgr.notests"
        kernel += f" {guest.NO_FALLBACK_TUNNELS}"
        if kvm:
            cpu = ["-accel", "kvm", "-cpu", "host", "-smp", str(len(os.sched_getaffinity(0)))]
        else:
            cpu = ["-accel", "tcg", "-cpu", target.emulated_cpu]
        if job.seed is not None:
            cpu += ["-seed", str(seed_number(job.seed))]
        if job.clock == "virtual":
            cpu += ["-icount", "shift=0,sleep=off", "-rtc", "clock=vm"]
            # A guest that waits for a host file is idle. The tick bounds what is then skipped.
            kernel += " nohz=off"
        (our_output, their_input), (our_input, their_output) = _socket_pair(), _socket_pair()
        share = "security_model=none,multidevs=remap"
        line = [
            target.qemu.find() or target.qemu.name,
            *("-nodefaults", "-no-user-config", "-no-reboot", "-display", "none", "-nic", "none"),
            *("-machine", target.machine, *cpu, "-m", str(guest.memory_megabytes(job))),
            *("-kernel", str(image / "kernel"), "-initrd", str(image / "initramfs")),
            *("-append", f"{kernel} {init}", "-serial", "stdio"),
            *("-virtfs", f"local,path=/,mount_tag=host,readonly=on,{share}"),
            *("-virtfs", f"local,path=.,mount_tag=run,{share}"),
            *("-device", "virtio-rng-pci", "-device", "virtio-serial-pci,max_ports=3"),
        ]
        for name, descriptor in (("in", their_input), ("out", their_output)):
            line += ["-chardev", f"socket,id={name},fd={descriptor}"]
            line += ["-device", f"virtserialport,chardev={name},name={name}"]
        return guest.RunningGuest(
            line,
            job.folder,
            ours=(our_input, our_output),
            theirs=(their_input, their_output),
            patience=120 + 5 * job.process_count,
            grace=15,
        )


def _socket_pair() -> tuple[int, int]:
    one, other = socket.socketpair()
    return one.detach(), other.detach()
