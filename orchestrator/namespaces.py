"""Namespaces and mounts. Only a process with one thread may enter a mount namespace."""

import ctypes
import os

NEW_MOUNT, NEW_UTS, NEW_USER, NEW_PID, NEW_NET = 0x20000, 1 << 26, 1 << 28, 1 << 29, 1 << 30
FLAGS = {"net": NEW_NET, "uts": NEW_UTS, "mnt": NEW_MOUNT}
READ_ONLY, REMOUNT, BIND, RECURSIVE, SLAVE = 1, 0x20, 0x1000, 0x4000, 0x80000
UNBINDABLE, PRIVATE, DETACH = 0x20000, 0x40000, 2
PR_SET_PDEATHSIG, SIGKILL = 1, 9
# A user namespace must repeat these flags. statvfs and mount give them the same bits.
_LOCKED = os.ST_NOSUID | os.ST_NODEV | os.ST_NOEXEC

libc = ctypes.CDLL(None, use_errno=True)


def _check(result: int, what: str) -> None:
    if result:
        number = ctypes.get_errno()
        raise OSError(number, f"{what}: {os.strerror(number)}")


def current(kind: str) -> int:
    """A descriptor that keeps this process's `net`, `uts` or `mnt` namespace alive."""
    return os.open(f"/proc/self/ns/{kind}", os.O_RDONLY)


def create(kind: str) -> int:
    """Move into a new namespace, and return its descriptor."""
    _check(libc.unshare(FLAGS[kind]), f"cannot make a {kind} namespace")
    return current(kind)


def enter(descriptor: int) -> None:
    _check(libc.setns(descriptor, 0), "cannot enter a namespace")


def mount(source: str, target: str, kind: str = "", flags: int = 0, options: str = "") -> None:
    words = [os.fsencode(word) for word in (source, target, kind)]
    _check(libc.mount(*words, flags, options.encode() or None), f"cannot mount {target}")


def bind(source: str, target: str) -> None:
    mount(source, target, flags=BIND | RECURSIVE)


def make_read_only(path: str) -> None:
    """Of a bind mount."""
    mount("none", path, flags=REMOUNT | READ_ONLY | BIND | os.statvfs(path).f_flag & _LOCKED)


def pivot_root() -> None:
    """To the current folder. The old root then lies on top of it, where no path leads."""
    _check(libc.pivot_root(b".", b"."), "cannot change the root")


def write(path: str, text: str) -> None:
    descriptor = os.open(path, os.O_WRONLY)
    try:
        os.write(descriptor, text.encode())
    finally:
        os.close(descriptor)


def signal_at_parents_death(number: int) -> None:
    libc.prctl(PR_SET_PDEATHSIG, int(number), 0, 0, 0)


def unshare_as_root(flags: int) -> None:
    """An ordinary user gets a user namespace too, and is root in it."""
    user, group = os.geteuid(), os.getegid()
    _check(libc.unshare(flags | (NEW_USER if user else 0)), "unshare")
    if user:
        write("/proc/self/setgroups", "deny")
        write("/proc/self/uid_map", f"0 {user} 1")
        write("/proc/self/gid_map", f"0 {group} 1")


def isolate() -> int:
    """Become PID 1 of new PID, mount and network namespaces, as root in them.

    When that process ends, the kernel removes all that it made. The caller's own process only
    waits for it. Returns a descriptor of the outer `/proc`.
    """
    unshare_as_root(NEW_MOUNT | NEW_PID | NEW_NET)
    if child := os.fork():
        os._exit(abs(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])))
    signal_at_parents_death(SIGKILL)
    outer = os.open("/proc", os.O_PATH)
    mount("none", "/", flags=RECURSIVE | SLAVE)
    mount("proc", "/proc", "proc")
    return outer
