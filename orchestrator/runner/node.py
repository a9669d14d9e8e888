"""A node of a running lab, as probes, samples, steps and link drivers use it."""

import binascii
import contextlib
import os
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from orchestrator import namespaces
from orchestrator.errors import CannotRun
from orchestrator.lab.model import Node
from orchestrator.lab.plan import NodePlan
from orchestrator.netlink import devices
from orchestrator.netlink.sockets import Netlink
from orchestrator.runner import children, node_devices
from orchestrator.runner.calls import resolve
from orchestrator.runner.children import Child
from orchestrator.runner.outcome import Outcome
from orchestrator.runner.routes import RouteWatch
from orchestrator.runner.runtimes.base import Runtime
from orchestrator.runner.supervisor import Supervisor

if TYPE_CHECKING:
    from orchestrator.runner.rig import Rig

FORWARDING = ("net.ipv4.ip_forward", "net.ipv6.conf.all.forwarding")
# Set before any interface exists, so that each inherits `default`.
IPV4 = {
    "net.ipv4.conf.all.rp_filter": "0",
    "net.ipv4.conf.default.rp_filter": "0",
    "net.ipv4.conf.all.send_redirects": "0",
    "net.ipv4.conf.default.send_redirects": "0",
    "net.ipv4.conf.default.ignore_routes_with_linkdown": "1",
}
IPV6 = {
    "net.ipv6.conf.default.disable_ipv6": "0",
    "net.ipv6.conf.lo.disable_ipv6": "0",
    "net.ipv6.conf.default.accept_dad": "0",
    "net.ipv6.conf.default.accept_ra": "0",
    "net.ipv6.conf.all.ignore_routes_with_linkdown": "1",
    "net.ipv6.conf.all.keep_addr_on_down": "1",
}
NO_IPV6 = {"net.ipv6.conf.default.disable_ipv6": "1"}
# For IPv6 too. Linux has it from 6.11 on, and draws one at boot before that.
ECMP_SEED = "net.ipv4.fib_multipath_hash_seed"


def sysctl_path(name: str) -> str:
    """As in sysctl(8): where dots divide a name, a slash stands for a dot in an interface's."""
    if "/" in name.partition(".")[0]:
        return name
    return name.translate(str.maketrans("./", "/."))


def set_sysctls(values: Mapping[str, str], optional: bool = False) -> None:
    """In the current network namespace."""
    for name, value in values.items():
        try:
            namespaces.write(f"/proc/sys/{sysctl_path(name)}", value)
        except OSError as error:
            if not optional:
                raise OSError(error.errno, f"cannot set {name}: {error.strerror}") from None


class LiveNode:
    # A descriptor of its network namespace, and sockets in it.
    namespace: int
    netlink: Netlink
    watch: RouteWatch

    def __init__(self, rig: "Rig", model: Node, plan: NodePlan) -> None:
        self.rig, self.model, self.plan = rig, model, plan
        self.name = model.name
        self.folder = rig.folder / "nodes" / model.name
        self.runtime: Runtime = resolve(plan.runtime.target)(self, **plan.runtime.args)
        self.supervisor = Supervisor(self)

    async def create(self) -> None:
        """The node without its links."""
        self.folder.mkdir(parents=True, exist_ok=True)
        for name, text in self.plan.files.items():
            (path := self.folder / name).parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text, encoding="utf-8")
            if text.startswith("#!"):
                path.chmod(0o755)
        with self.blamed():
            self.namespace = await self.runtime.create()
            with self.inside():
                forwarding = FORWARDING if self.plan.ipv6 else FORWARDING[:1]
                set_sysctls(IPV4 | dict.fromkeys(forwarding, str(int(self.model.router))))
                set_sysctls(IPV6 if self.plan.ipv6 else NO_IPV6, optional=not self.plan.ipv6)
                set_sysctls({ECMP_SEED: str(self._ecmp_seed())}, optional=True)
                self.netlink = Netlink()
                self.watch = RouteWatch(self)
            given = self.to_set(self.model.loopbacks)
            addresses = [devices.add_address(devices.LOOPBACK, address) for address in given]
            self.netlink.apply([devices.set_up(devices.LOOPBACK), *addresses])

    def _ecmp_seed(self) -> int:
        """Each node has its own, or all would choose alike. Zero would mean a random one."""
        return binascii.crc32(f"{self.rig.lab.seed}/{self.name}".encode()) % 0x7FFFFFFF + 1

    def to_set(self, addresses: list[str]) -> list[str]:
        """Without those that the node's own programs set."""
        return [address for address in addresses if address not in self.plan.own_addresses]

    def configure(self) -> None:
        """What needs the links."""
        gateways = enumerate(self.model.gateways)
        with self.blamed(), self.inside():
            node_devices.create(self)
            # IPv6 reads a metric of 0 as 1024.
            self.netlink.apply([devices.default_route(g, n + (":" in g)) for n, g in gateways])
            set_sysctls(self.plan.sysctls)

    @contextlib.contextmanager
    def blamed(self) -> Iterator[None]:
        """Turn what the kernel refuses into an error that names the node."""
        try:
            yield
        except OSError as error:
            raise CannotRun(f"{self.name}: {error.strerror or error}") from None

    @contextlib.contextmanager
    def inside(self) -> Iterator[None]:
        """In the node's network namespace, as to open a socket there. Never await in it."""
        namespaces.enter(self.namespace)
        try:
            yield
        finally:
            namespaces.enter(self.rig.hub["net"])

    @contextlib.contextmanager
    def among_its_files(self) -> Iterator[None]:
        """In all of the node's namespaces, and in its folder. Never await in it."""
        with self.inside():
            try:
                with self.blamed():
                    self.runtime.enter()
                yield
            finally:
                namespaces.enter(self.rig.hub["uts"])
                namespaces.enter(self.rig.hub["mnt"])

    @cached_property
    def _root(self) -> int:
        with self.among_its_files():
            return os.open("/", os.O_PATH)

    def path(self, path: str) -> Path:
        """How the runner reaches a file that the node sees at this path."""
        return Path(f"/proc/self/fd/{self._root}{self.folder / path}")

    @property
    def routes(self) -> dict[str, list[str]]:
        """The kernel's next hops for each prefix."""
        return self.watch.current()

    def spawn(
        self,
        argv: Sequence[str],
        streams: Sequence[int | str],
        env: Mapping[str, str] | None = None,
    ) -> Child:
        whole = {"NETRIG_NODE": self.name, **self.plan.env, **(env or {})}
        return self.runtime.spawn(argv, whole, streams)

    async def run(
        self, argv: Sequence[str], timeout: float | None = 30, stdin: str = ""
    ) -> Outcome:
        with children.memory_files(stdin) as streams:
            try:
                child = self.spawn(argv, streams)
            except OSError as error:
                return Outcome(children.NOT_FOUND, "", f"{argv[0]}: {error.strerror}\n")
            return await children.outcome_of(child, streams, timeout)
