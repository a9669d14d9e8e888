"""Try kernel features in namespaces that end with this process. Prints the gaps as JSON."""

import json
import os
import socket
import subprocess
import sys
from collections.abc import Callable

from orchestrator import namespaces
from orchestrator.needs import search_path

MRT_INIT, MRT_PIM = 200, 208


def enter() -> None:
    """Do what the runner does first. Only the child, the new PID 1, returns."""
    namespaces.isolate()
    namespaces.mount("tmpfs", "/run", "tmpfs")
    namespaces.write("/proc/sys/net/ipv4/ip_forward", "1")


def commands(*lines: str) -> Callable[[], None]:
    def attempt() -> None:
        env = {"PATH": search_path()}
        for line in lines:
            done = subprocess.run(line.split(), capture_output=True, text=True, env=env)
            if done.returncode:
                raise OSError(done.stderr.strip().partition("\n")[0])

    return attempt


def multicast_router(family: int, protocol: int, level: int) -> None:
    with socket.socket(family, socket.SOCK_RAW, protocol) as router:
        router.setsockopt(level, MRT_INIT, 1)
        router.setsockopt(level, MRT_PIM, 1)


PROBES: dict[str, Callable[[], object]] = {
    "namespaces": lambda: None,
    "veth": commands("ip link add v0 type veth peer name v1"),
    "bridge": commands("ip link add b0 type bridge"),
    "mirred": commands(
        "tc qdisc add dev lo clsact",
        "tc filter add dev lo ingress u32 match u32 0 0 action mirred egress redirect dev lo",
    ),
    "nftables": commands(
        "nft add table netdev t",
        "nft add chain netdev t c { type filter hook ingress device lo priority 0 ; }",
        "nft add rule netdev t c numgen random mod 2 0 fwd to lo",
        "nft add chain netdev t e { type filter hook egress device lo priority 0 ; }",
    ),
    "netem": commands("tc qdisc replace dev lo root handle 1: netem delay 1ms"),
    "tbf": commands("tc qdisc replace dev lo root handle 2: tbf rate 1mbit burst 9k limit 9k"),
    "ipv6": lambda: os.stat("/proc/sys/net/ipv6/conf/all"),
    "tun": commands("ip tuntap add t0 mode tun"),
    "mroute": lambda: multicast_router(socket.AF_INET, socket.IPPROTO_IGMP, socket.IPPROTO_IP),
    "mroute6": lambda: multicast_router(
        socket.AF_INET6, socket.IPPROTO_ICMPV6, socket.IPPROTO_IPV6
    ),
    "mpls": commands(
        "test -e /proc/sys/net/mpls/platform_labels",
        "ip link set lo up",
        "ip route add 192.0.2.0/24 encap mpls 100 dev lo",
    ),
    "srv6": commands(
        "ip link set lo up",
        "ip -6 route add 2001:db8::/64 encap seg6 mode encap segs 2001:db8:1::1 dev lo",
    ),
}


def main(names: list[str]) -> dict[str, str]:
    try:
        enter()
    except OSError as error:
        return {"namespaces": str(error)}
    gaps = {}
    for name in names:
        try:
            PROBES[name]()
        except OSError as error:
            gaps[name] = str(error) or "not in this kernel"
    return gaps


if __name__ == "__main__":
    print(json.dumps(main(sys.argv[1:])))
