"""The built-in kernel features. `pyproject.toml` gives each its name."""

import os
import socket
import subprocess

from orchestrator.needs import KernelFeature, search_path

MRT_INIT, MRT_PIM = 200, 208


def _kernel_with(option: str) -> str:
    return f"boot a kernel with CONFIG_{option}"


def _multicast_router(family: int, protocol: int, level: int) -> None:
    with socket.socket(family, socket.SOCK_RAW, protocol) as router:
        router.setsockopt(level, MRT_INIT, 1)
        router.setsockopt(level, MRT_PIM, 1)


def _option(title: str, option: str, *commands: str) -> KernelFeature:
    return KernelFeature(title, _kernel_with(option), commands)


def _queue(title: str, kind: str) -> KernelFeature:
    commands = (f"ip link add q-{kind} type veth", f"tc qdisc add dev q-{kind} root {kind}")
    return _option(title, f"NET_SCH_{kind.upper()}", *commands)


def _congestion_control(name: str, *modules: str) -> KernelFeature:
    def probe() -> None:
        with socket.socket() as handle:
            handle.setsockopt(socket.IPPROTO_TCP, socket.TCP_CONGESTION, name.encode())

    fix = f"modprobe tcp_{name}, and add it to net.ipv4.tcp_allowed_congestion_control"
    return KernelFeature(f"TCP's {name.upper()}", fix, probe=probe, modules=modules)


def _bridge_snoops() -> None:
    """A kernel without snooping takes the option, and ignores it."""
    show = ["ip", "-d", "link", "show", "b2"]
    shown = subprocess.run(show, capture_output=True, text=True, env={"PATH": search_path()})
    if "mcast_snooping 1" not in shown.stdout:
        raise OSError("bridges do not snoop")


NAMESPACES = KernelFeature(
    "network, mount and PID namespaces",
    "run as root, or allow unprivileged user namespaces"
    " (on Ubuntu: sysctl -w kernel.apparmor_restrict_unprivileged_userns=0)",
)
VETH = KernelFeature("veth pairs", _kernel_with("VETH"), ("ip link add v0 type veth peer name v1",))
BRIDGE = KernelFeature("bridges", _kernel_with("BRIDGE"), ("ip link add b0 type bridge",))
MIRRED = KernelFeature(
    "tc redirection",
    _kernel_with("NET_CLS_U32 and CONFIG_NET_ACT_MIRRED"),
    (
        "tc qdisc add dev lo clsact",
        "tc filter add dev lo ingress u32 match u32 0 0 action mirred egress redirect dev lo",
    ),
)
NFTABLES = KernelFeature(
    "nftables on devices",
    _kernel_with("NFT_FWD_NETDEV and CONFIG_NETFILTER_EGRESS"),
    (
        "nft add table netdev t",
        "nft add chain netdev t c { type filter hook ingress device lo priority 0 ; }",
        "nft add rule netdev t c numgen random mod 2 0 fwd to lo",
        "nft add chain netdev t e { type filter hook egress device lo priority 0 ; }",
    ),
)
NETEM = KernelFeature(
    "delay, jitter, duplication and rates",
    _kernel_with("NET_SCH_NETEM"),
    ("tc qdisc replace dev lo root handle 1: netem delay 1ms",),
)
TBF = KernelFeature(
    "token bucket queues",
    _kernel_with("NET_SCH_TBF"),
    ("tc qdisc replace dev lo root handle 2: tbf rate 1mbit burst 9k limit 9k",),
)
IPV6 = KernelFeature(
    "IPv6", _kernel_with("IPV6"), probe=lambda: os.stat("/proc/sys/net/ipv6/conf/all")
)
TUN = KernelFeature(
    "TUN devices",
    "make /dev/net/tun readable and writable",
    ("ip tuntap add t0 mode tun",),
    modules=("tun",),
)
MROUTE = KernelFeature(
    "IPv4 multicast routing",
    _kernel_with("IP_MROUTE and CONFIG_IP_PIMSM_V2"),
    probe=lambda: _multicast_router(socket.AF_INET, socket.IPPROTO_IGMP, socket.IPPROTO_IP),
)
MROUTE6 = KernelFeature(
    "IPv6 multicast routing",
    _kernel_with("IPV6_MROUTE"),
    probe=lambda: _multicast_router(socket.AF_INET6, socket.IPPROTO_ICMPV6, socket.IPPROTO_IPV6),
)
MPLS = KernelFeature(
    "MPLS routing",
    "modprobe -a mpls_router mpls_iptunnel",
    (
        "test -e /proc/sys/net/mpls/platform_labels",
        "ip link set lo up",
        "ip route add 192.0.2.0/24 encap mpls 100 dev lo",
    ),
    modules=("mpls_router", "mpls_iptunnel"),
)
SRV6 = KernelFeature(
    "SRv6",
    _kernel_with("IPV6_SEG6_LWTUNNEL"),
    (
        "ip link set lo up",
        "ip -6 route add 2001:db8::/64 encap seg6 mode encap segs 2001:db8:1::1 dev lo",
    ),
)
IEEE802154 = KernelFeature(
    "802.15.4 radios",
    "none: simulated radios are global to a kernel, so only a guest gets them",
    modules=("mac802154_hwsim", "ieee802154_6lowpan", "ieee802154_socket"),
    kernels=("uml", "qemu"),
)
HTB = _queue("HTB queues", "htb")
CODEL = _queue("CoDel queues", "codel")
FQ_CODEL = _queue("FQ-CoDel queues", "fq_codel")
FQ = _queue("FQ queues", "fq")
CAKE = _queue("CAKE queues", "cake")
BBR = _congestion_control("bbr", "tcp_bbr")
CUBIC = _congestion_control("cubic")
VLAN = _option(
    "VLAN interfaces",
    "VLAN_8021Q",
    "ip link add l0 type veth",
    "ip link add link l0 name l0.2 type vlan id 2",
)
VLAN_FILTERING = _option(
    "VLAN-aware bridges", "BRIDGE_VLAN_FILTERING", "ip link add b1 type bridge vlan_filtering 1"
)
SNOOPING = KernelFeature(
    "IGMP and MLD snooping",
    _kernel_with("BRIDGE_IGMP_SNOOPING"),
    ("ip link add b2 type bridge",),
    probe=_bridge_snoops,
)
BOND = _option("bonds", "BONDING", "ip link add bond9 type bond mode 802.3ad")
VRF = _option("VRFs", "NET_VRF", "ip link add vrf9 type vrf table 9")
VXLAN = _option("VXLAN", "VXLAN", "ip link add vxlan9 type vxlan id 9 dstport 4789")
GENEVE = _option("Geneve", "GENEVE", "ip link add geneve9 type geneve id 9 remote 192.0.2.1")
GRE = _option("GRE", "NET_IPGRE", "ip link add gre9 type gre remote 192.0.2.1")
IPIP = _option("IP in IP", "NET_IPIP", "ip link add ipip9 type ipip remote 192.0.2.1")
WIREGUARD = _option("WireGuard", "WIREGUARD", "ip link add wg9 type wireguard")
IPSEC = _option("IPsec", "XFRM_USER", "ip xfrm policy add dir out tmpl proto esp")
NAT = _option(
    "connection tracking and NAT",
    "NFT_CT and CONFIG_NFT_MASQ",
    "nft add table ip n",
    "nft add chain ip n c { type nat hook postrouting priority 100 ; }",
    "nft add rule ip n c ct state new masquerade",
)
