"""The host's limits that can break a lab. They are read, and never changed."""

import contextlib
import os
import resource
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

PROC, CGROUPS = Path("/proc"), Path("/sys/fs/cgroup")
TITLES = {
    "arp": "IPv4 neighbour entries",
    "ndp": "IPv6 neighbour entries",
    "netns": "network namespaces",
    "mountns": "mount namespaces",
    "utsns": "UTS namespaces",
    "processes": "processes and threads",
    "files": "open files",
    "inotify": "inotify instances",
}
SYSCTLS = {
    # All namespaces share the two neighbour tables, and a full one drops packets in silence.
    "arp": "net.ipv4.neigh.default.gc_thresh3",
    "ndp": "net.ipv6.neigh.default.gc_thresh3",
    "netns": "user.max_net_namespaces",
    "mountns": "user.max_mnt_namespaces",
    "utsns": "user.max_uts_namespaces",
    "inotify": "fs.inotify.max_user_instances",
}


class Limit(NamedTuple):
    """`fix` has {} for the new value."""

    name: str
    setting: str
    fix: str
    most: int
    used: int = 0

    @property
    def room(self) -> int:
        return max(self.most - self.used, 0)


class Shortage(NamedTuple):
    limit: Limit
    needed: int

    def __str__(self) -> str:
        limit = self.limit
        return (
            f"the lab needs about {self.needed:,} {TITLES[limit.name]},"
            f" and {limit.setting} leaves {limit.room:,}"
        )

    @property
    def fix(self) -> str:
        """With as much again to spare, since the need is an estimate and the limit is shared."""
        return self.limit.fix.format(self.limit.used + 2 * self.needed)


def _number(path: Path) -> int | None:
    """None for `max`, and for a file that a container hides."""
    try:
        return int(path.read_text())
    except (OSError, ValueError):
        return None


def _sysctl(name: str, setting: str, used: int = 0) -> Iterator[Limit]:
    if (most := _number(PROC / "sys" / setting.replace(".", "/"))) is not None:
        yield Limit(name, setting, f"sysctl -w {setting}={{}}", most, used)


def _own_tasks() -> int:
    count, user = 0, os.getuid()
    for tasks in PROC.glob("[0-9]*/task"):
        with contextlib.suppress(OSError):
            # The folder has two links of its own, and one for each thread.
            count += found.st_nlink - 2 if (found := tasks.stat()).st_uid == user else 0
    return count


def _cgroup_limits() -> Iterator[Limit]:
    """Of this process's cgroup and those above it, in either version."""
    for line in (PROC / "self/cgroup").read_text().splitlines():
        _, controllers, path = line.split(":", 2)
        own = Path(path.lstrip("/"))
        for group in (own, *own.parents) if controllers in ("", "pids") else ():
            file = CGROUPS / controllers / group / "pids.max"
            if (most := _number(file)) is not None:
                fix = "raise it to {}, with systemd's TasksMax or a container's --pids-limit"
                used = _number(file.with_name("pids.current")) or 0
                yield Limit("processes", str(file), fix, most, used)


def _all_limits() -> Iterator[Limit]:
    for name, setting in SYSCTLS.items():
        yield from _sysctl(name, setting)
    fix = "raise {} to {{}} in /etc/security/limits.conf, and log in again"
    # The runner raises its own soft limit on files.
    files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    yield Limit("files", "ulimit -Hn", fix.format("nofile"), files)
    tasks = resource.getrlimit(resource.RLIMIT_NPROC)[0]
    if os.getuid() and tasks != resource.RLIM_INFINITY:
        yield Limit("processes", "ulimit -u", fix.format("nproc"), tasks, _own_tasks())
    with contextlib.suppress(OSError):
        running = int((PROC / "loadavg").read_text().split()[3].partition("/")[2])
        for setting in ("kernel.pid_max", "kernel.threads-max"):
            yield from _sysctl("processes", setting, running)
        yield from _cgroup_limits()


def host_limits() -> dict[str, Limit]:
    """The tightest of each name. One that cannot be read is left out."""
    return {limit.name: limit for limit in sorted(_all_limits(), key=lambda each: -each.room)}


def shortages(demand: Mapping[str, int]) -> list[Shortage]:
    limits = [limit for limit in _all_limits() if demand.get(limit.name, 0) > limit.room]
    return [Shortage(limit, demand[limit.name]) for limit in limits]
