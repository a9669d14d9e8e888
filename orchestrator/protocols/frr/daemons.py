"""FRR's programs: which of them a configuration needs, and how they run inside a node."""

import re
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache

from orchestrator.lab.plan import NodePlan, Process
from orchestrator.needs import Needs, Program
from orchestrator.protocols.frr.vty import RUN, socket_path

FOLDER = "/usr/lib/frr"
# Fedora's, Arch's, and that of a plain `make install`.
OTHER_FOLDERS = ("/usr/libexec/frr", "/usr/bin", "/usr/local/sbin")
VTYSH = Program("vtysh", "frr")
LOADER = "config"
FILES = ["frr/frr.conf", "frr/vtysh.conf", "frr/group"]
# What differs between FRR's releases and builds. From 9 on, configuration goes through mgmtd.
PATHS = MGMTD, LOGS, STATE = f"{FOLDER}/mgmtd", "/var/log/frr", "/var/lib/frr"
# In a container. The daemons do not start without them, though only a VRF uses the second.
CAPABILITIES = ("NET_BIND_SERVICE", "SYS_ADMIN")

# vtysh drops, without a word, a line for a daemon that is not running.
_LINES = {
    "bfdd": r"bfd\b|(?!no ).* bfd\b",
    "staticd": r"ip(v6)? route ",
    "ospfd": r"router ospf\b|ip ospf ",
    "ospf6d": r"router ospf6\b|ipv6 ospf6 ",
    "isisd": r"router isis |ip(v6)? router isis |isis ",
    "bgpd": r"router bgp\b|bgp ",
    "pimd": r"router pim\b|ip (pim|igmp|msdp|mroute)\b",
    "pim6d": r"router pim6\b|ipv6 (pim|mld)\b",
    "ripd": r"router rip\b|ip rip ",
    "ripngd": r"router ripng\b|ipv6 ripng ",
    "babeld": r"router babel\b|babel ",
    "eigrpd": r"router eigrp ",
    "fabricd": r"router openfabric |ip(v6)? router openfabric ",
    "ldpd": r"mpls ldp\b",
    "nhrpd": r"(ip(v6)? )?nhrp ",
    "pathd": r"traffic-eng\b",
    "pbrd": r"pbr(-map|-policy)? ",
    "vrrpd": r"vrrp ",
}
NAMES = ["mgmtd", "zebra", *_LINES]
_KERNEL_FEATURES = {"pimd": "mroute", "pim6d": "mroute6", "ldpd": "mpls"}
_SOCKETS = {"mgmtd": f"{RUN}/mgmtd_be.sock", "zebra": f"{RUN}/zserv.api"}
# FRR insists that its user is in frrvty, and a user namespace may map no group but 0.
_GROUPS = "root:x:0:\nfrr:x:0:\nfrrvty:x:0:root\ntty:x:5:\nnogroup:x:65534:\n"


@dataclass
class Daemon:
    binary: str
    options: list[str] = field(default_factory=list)
    env: dict[str, str] = field(default_factory=dict)
    # Whether it listens on its usual TCP port too, as for `telnet localhost bgpd`.
    vty_port: bool = False


def stock(name: str) -> Daemon:
    return Daemon(f"{FOLDER}/{name}")


def program(name: str) -> Program:
    # babeld is also the name of a program that is not FRR's.
    others = OTHER_FOLDERS[:1] if name == "babeld" else OTHER_FOLDERS
    return Program(stock(name).binary, "frr", tuple(f"{folder}/{name}" for folder in others))


def commands(config: str) -> list[str]:
    """The lines of a configuration that are neither comments nor free text."""
    lines = (" ".join(line.split()) for line in config.splitlines())
    return [line for line in lines if line and not re.match(r"[!#]|(\S+ \S+ )?description ", line)]


def needed_by(config: str) -> list[str]:
    lines = commands(config)
    return [name for name, start in _LINES.items() if any(re.match(start, x) for x in lines)]


def needs(names: Sequence[str]) -> Needs:
    programs = [program(name) for name in names]
    return Needs.of(*programs, *(_KERNEL_FEATURES[n] for n in names if n in _KERNEL_FEATURES))


@cache
def version() -> str:
    """The host's."""
    try:
        zebra = program("zebra").find() or stock("zebra").binary
        banner = subprocess.run([zebra, "-v"], capture_output=True, text=True)
    except OSError:
        return "unknown"
    found = re.search(r"version (\S+)", banner.stdout)
    return found[1] if found else "unknown"


def install(plan: NodePlan, config: str, daemons: dict[str, Daemon]) -> None:
    """Give a node its own FRR: files, daemons, and the process that loads the configuration."""
    texts = [config, "service integrated-vtysh-config\n", _GROUPS]
    plan.files |= dict(zip(FILES, texts, strict=True))
    plan.run_folders.append(RUN)
    plan.binds |= _private_paths(plan)
    plan.env["VTYSH_HISTFILE"] = "/dev/null"
    plan.versions["frr"] = version()
    # pathd knows no PCEP command without this module.
    pathd = daemons.get("pathd")
    if pathd and "pcep" in commands(config) and "pcep" not in " ".join(pathd.options):
        daemons = {**daemons, "pathd": replace(pathd, options=[*pathd.options, "-M", "pathd_pcep"])}
    plan.processes += processes(plan, daemons)


def processes(plan: NodePlan, daemons: dict[str, Daemon]) -> list[Process]:
    """The daemons in the order in which they start, and last the loader."""
    found = []
    daemons = {"mgmtd": stock("mgmtd"), **daemons} if plan.has(MGMTD) else daemons
    names = sorted(daemons, key=[*NAMES, *daemons].index)
    for place, name in enumerate(names):
        # A daemon that misses its server at the first try waits a second for the next.
        servers = [_SOCKETS[server] for server in names[:place] if server in _SOCKETS]
        found.append(_process(name, daemons[name], servers))
    load = ["vtysh", "--boot", *(["--no-fork"] if plan.has(MGMTD) else [])]
    sockets = [socket_path(name) for name in names]
    return [*found, Process(LOADER, load, after=sockets, once=True, follows=names)]


def _process(name: str, daemon: Daemon, after: list[str]) -> Process:
    port = [] if daemon.vty_port else ["-P", "0"]
    argv = [daemon.binary, "-u", "root", "-g", "root", *port, "--log", "stdout"]
    argv += ["--limit-fds", "4096", *daemon.options]
    stale = [socket_path(name), f"{RUN}/{name}.pid", *filter(None, [_SOCKETS.get(name)])]
    # A new zebra is not told the routes again, so its clients restart too, as under watchfrr.
    follows = ["zebra"] if _SOCKETS["zebra"] in after else []
    return Process(name, argv, daemon.env, after, follows=follows, stale=stale)


def _private_paths(plan: NodePlan) -> dict[str, str]:
    """FRR's folders are fixed when it is built, and it makes those that are missing."""
    binds = {"/etc/frr": "frr", "/etc/group": "frr/group", "/var/tmp": "/run"}
    if plan.has(LOGS):
        binds[LOGS] = "frr"
    if plan.has(STATE):
        binds[STATE] = "frr"
    elif plan.has(MGMTD):
        binds["/var/lib"] = "/run"
    return binds
