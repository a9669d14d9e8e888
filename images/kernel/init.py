"""PID 1 of a guest: mount, run one command on the manager's channel, flush, power off.

Its argument is the run folder in hex, which survives a kernel command line. `guest.json` there
holds the rest. With a second argument, the guest does not learn the folder's name on the host, and
mounts UML's working directory there. The root is the host's, read-only. Imports are few, since
each is slow here.
"""

import _json
import ctypes
import os
import sys

POWER_OFF = 0x4321FEDC
SCRATCH = "/dev/.netrig"
# Writable in the guest's memory, with the host's files showing through.
LAYERED = ("/tmp", "/var/tmp", "/run", "/dev/shm")
# A host's limits are shared and not ours to change. These fit labs of several hundred nodes.
SYSCTLS = {
    "net/core/rmem_max": 1 << 24,
    "net/core/wmem_max": 1 << 24,
    "net/core/netdev_max_backlog": 65536,
    "net/ipv4/neigh/default/gc_thresh2": 65536,
    "net/ipv4/neigh/default/gc_thresh3": 131072,
    "net/ipv6/neigh/default/gc_thresh2": 65536,
    "net/ipv6/neigh/default/gc_thresh3": 131072,
    "fs/inotify/max_user_instances": 8192,
}

libc = ctypes.CDLL(None, use_errno=True)


class JsonOptions:
    """What the C scanner asks of a decoder. The json package itself would import `re`."""

    strict, object_hook, object_pairs_hook = True, None, None
    parse_float, parse_int, parse_constant = float, int, float


def mount(kind, target, options="", source=None):
    os.makedirs(target, exist_ok=True)
    words = [os.fsencode(word) for word in (source or kind, target, kind)]
    if libc.mount(*words, 0, os.fsencode(options)):
        raise OSError(f"mount {kind} on {target}: {os.strerror(ctypes.get_errno())}")


def write(path, value):
    with open(path, "w") as file:
        file.write(str(value))


def mount_sys():
    mount("sysfs", "/sys")
    # For a container engine. Version 2 would take BPF to control devices.
    mount("tmpfs", "/sys/fs/cgroup")
    for controller in ("cpu", "cpuacct", "devices", "freezer", "pids"):
        mount("cgroup", f"/sys/fs/cgroup/{controller}", controller)


def mount_system():
    lowers = {path: os.open(path, os.O_PATH) for path in LAYERED if os.path.isdir(path)}
    mount("proc", "/proc")
    if os.path.isdir("/sys"):  # a bare chroot may lack it, and a system then makes its own
        mount_sys()
    mount("devtmpfs", "/dev")
    mount("devpts", "/dev/pts", "ptmxmode=0666")
    mount("tmpfs", SCRATCH)
    for name, target in (("fd", ""), ("stdin", "/0"), ("stdout", "/1"), ("stderr", "/2")):
        os.symlink(f"/proc/self/fd{target}", f"/dev/{name}")
    for path, lower in lowers.items():
        upper, work = f"{SCRATCH}/upper{lower}", f"{SCRATCH}/work{lower}"
        os.mkdir(upper)
        os.mkdir(work)
        os.chmod(upper, os.stat(lower).st_mode)
        mount("overlay", path, f"lowerdir=/proc/self/fd/{lower},upperdir={upper},workdir={work}")
        os.close(lower)


def load_modules(modprobe, names):
    """Let a stock kernel find its modules, which lie in the cache and not in /lib."""
    helper = f"{SCRATCH}/modprobe"
    write(helper, f'#!/bin/sh\nexec {modprobe} "$@"\n')
    os.chmod(helper, 0o755)
    write("/proc/sys/kernel/modprobe", helper)
    if names:
        os.waitpid(os.posix_spawn(helper, [helper, "-a", *names], {}), 0)


def open_channel(device):
    """Two descriptors, for reading and for writing."""
    if device:
        return os.open(device, os.O_RDONLY), os.open(device, os.O_WRONLY)
    # A virtio port opens once only, so there are two. The host names them after the probe.
    import time

    ports = {}
    while not {"in", "out"} <= ports.keys():
        time.sleep(0.01)
        for port in os.listdir("/sys/class/virtio-ports"):
            name = f"/sys/class/virtio-ports/{port}/name"
            if os.path.exists(name):
                with open(name) as file:
                    ports[file.read().strip()] = f"/dev/{port}"
    return os.open(ports["in"], os.O_RDONLY), os.open(ports["out"], os.O_WRONLY)


def start(command, env, reader, writer):
    """In a session of its own, which `posix_spawn` cannot give in every Python."""
    if child := os.fork():
        return child
    try:
        os.setsid()
        os.dup2(reader, 0)
        os.dup2(writer, 1)
        os.execve(command[0], command, env)
    except OSError as error:
        print(f"cannot start {command[0]}: {error.strerror}", file=sys.stderr, flush=True)
    os._exit(127)


def read_job(folder):
    with open(f"{folder}/guest.json") as file:
        return _json.make_scanner(JsonOptions)(file.read(), 0)[0]


def main():
    folder = os.fsdecode(bytes.fromhex(sys.argv[1]))
    if sys.argv[2:]:
        mount_system()
        mount("hostfs", folder, "/proc/self/cwd/.")
        job = read_job(folder)
    else:
        job = read_job(folder)
        mount_system()
        kind, source, options = job["share"]
        mount(kind, folder, options, source)
    if job["modprobe"]:
        load_modules(job["modprobe"], job["modules"])
    for name, value in SYSCTLS.items():
        write(f"/proc/sys/{name}", value)
    libc.setrlimit(7, (ctypes.c_ulong * 2)(1024, 1 << 20))  # RLIMIT_NOFILE, as under systemd
    os.umask(job["umask"])
    os.chdir(job["cwd"] if os.path.isdir(job["cwd"]) else "/")
    reader, writer = open_channel(job["channel"])
    child = start(job["command"], job["env"], reader, writer)
    while (ended := os.wait())[0] != child:
        pass
    if ended[1]:
        print(f"the runner ended with status {os.waitstatus_to_exitcode(ended[1])}", flush=True)


try:
    main()
except Exception as error:
    print(f"the guest's init failed: {error}", flush=True)
os.sync()
libc.tcdrain(1)
libc.reboot(POWER_OFF)
