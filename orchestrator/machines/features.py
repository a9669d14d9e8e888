"""The kernel features that a lab can need, and which of them this host offers this user."""

import json
import subprocess
from collections.abc import Iterable
from typing import NamedTuple

from orchestrator.errors import CannotRun, suggest
from orchestrator.machines.cache import known_facts, remember
from orchestrator.needs import Program
from orchestrator.paths import python_command


class Feature(NamedTuple):
    """`modules` are those of a stock kernel that nothing loads on first use."""

    title: str
    fix: str
    modules: tuple[str, ...] = ()


def _kernel_with(option: str) -> str:
    return f"boot a kernel with CONFIG_{option}"


FEATURES = {
    "namespaces": Feature(
        "network, mount and PID namespaces", "run as root, or allow unprivileged user namespaces"
    ),
    "veth": Feature("veth pairs", _kernel_with("VETH")),
    "bridge": Feature("bridges", _kernel_with("BRIDGE")),
    "mirred": Feature("tc redirection", _kernel_with("NET_CLS_U32 and CONFIG_NET_ACT_MIRRED")),
    "nftables": Feature(
        "nftables on devices", _kernel_with("NFT_FWD_NETDEV and CONFIG_NETFILTER_EGRESS")
    ),
    "netem": Feature("delay, jitter, duplication and rates", _kernel_with("NET_SCH_NETEM")),
    "tbf": Feature("token bucket queues", _kernel_with("NET_SCH_TBF")),
    "ipv6": Feature("IPv6", _kernel_with("IPV6")),
    "tun": Feature("TUN devices", "make /dev/net/tun readable and writable", ("tun",)),
    "mroute": Feature("IPv4 multicast routing", _kernel_with("IP_MROUTE and CONFIG_IP_PIMSM_V2")),
    "mroute6": Feature("IPv6 multicast routing", _kernel_with("IPV6_MROUTE")),
    "mpls": Feature(
        "MPLS routing", "modprobe -a mpls_router mpls_iptunnel", ("mpls_router", "mpls_iptunnel")
    ),
    "srv6": Feature("SRv6", _kernel_with("IPV6_SEG6_LWTUNNEL")),
    "ieee802154": Feature(
        "802.15.4 radios",
        "none: simulated radios are global to a kernel, so only a guest gets them",
        ("mac802154_hwsim", "ieee802154_6lowpan", "ieee802154_socket"),
    ),
}
GUEST_ONLY = frozenset({"ieee802154"})


def host_gaps(names: Iterable[str]) -> dict[str, str]:
    """Those of the features that the host lacks, each with what the probe saw.

    Only successes are remembered, so that a fix counts at once.
    """
    wanted = {"namespaces", *names}
    for name in wanted - FEATURES.keys():
        raise CannotRun(f'no kernel feature "{name}"{suggest(name, FEATURES)}')
    gaps = dict.fromkeys(wanted & GUEST_ONLY, "guest only")
    facts = known_facts()
    if untried := sorted(name for name in wanted - GUEST_ONLY if f"host {name}" not in facts):
        gaps |= _probe(untried)
        if "namespaces" not in gaps:
            remember(*(f"host {name}" for name in untried if name not in gaps))
    return {name: gaps[name] for name in FEATURES if name in gaps}


def _probe(names: list[str]) -> dict[str, str]:
    command = python_command(f"{__package__}.probe", *names)
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=60)
        return dict(json.loads(done.stdout))
    except (subprocess.TimeoutExpired, ValueError):
        return {"namespaces": "the probe did not finish"}


def require_programs(programs: Iterable[Program], user: str) -> None:
    """Raise one error that names every missing program, and the command that installs them."""
    if missing := sorted(program for program in programs if not program.find()):
        names = ", ".join(program.name for program in missing)
        packages = " ".join(sorted({program.package for program in missing}))
        raise CannotRun(f"{user} needs {names}; fix: apt-get install {packages}")
