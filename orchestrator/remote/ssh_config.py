"""What the user's SSH configuration says of a host. OpenSSH reads it, so all its syntax holds."""

import os
import pwd
import re
import subprocess
from dataclasses import dataclass
from pathlib import Path

from orchestrator.errors import BadInput, CannotRun
from orchestrator.machines.features import require_programs
from orchestrator.needs import Program
from orchestrator.remote.connection import PATIENCE

PROGRAMS = [Program(name, "openssh-client") for name in ("ssh", "ssh-keygen")]
# Nothing that ssh could take for an option, or a ProxyCommand's shell for syntax.
DESTINATION = re.compile(
    r"(?:(?P<user>\w[\w.@-]*)@)?"
    r"(?:(?P<host>\w[\w.-]*|[0-9a-fA-F:]*:[0-9a-fA-F]*:[0-9a-fA-F:.]*)|\[(?P<v6>[0-9a-fA-F:.]+)\])"
    r"(?::(?P<port>[0-9]{1,5}))?"
)
CONNECT_SECONDS = 30.0
LEAST_PATIENCE = 3.0


@dataclass
class HostConfig:
    """`options` are as `ssh -G` prints them. `ssh` is that command, with the same config."""

    alias: str
    options: dict[str, list[str]]
    ssh: list[str]

    def get(self, key: str) -> str:
        value = self.options.get(key, [""])[0]
        return "" if value == "none" else value

    @property
    def host(self) -> str:
        return self.get("hostname")

    @property
    def port(self) -> int:
        return int(self.get("port"))

    @property
    def connect_seconds(self) -> float:
        return float(self.get("connecttimeout") or 0) or CONNECT_SECONDS

    @property
    def patience(self) -> float:
        asked = int(self.get("serveraliveinterval")) * int(self.get("serveralivecountmax"))
        return max(asked, LEAST_PATIENCE) if asked else PATIENCE

    @property
    def known_as(self) -> str:
        """The host's name in a known_hosts file."""
        plain = self.host if self.port == 22 else f"[{self.host}]:{self.port}"
        return self.get("hostkeyalias") or plain

    def expanded(self, text: str) -> str:
        tokens = {
            "%": "%",
            "d": str(Path.home()),
            "h": self.host,
            "k": self.get("hostkeyalias") or self.alias,
            "n": self.alias,
            "p": str(self.port),
            "r": self.get("user"),
            "u": pwd.getpwuid(os.getuid()).pw_name,
        }
        return re.sub("%(.)", lambda found: tokens.get(found[1], found[0]), text)

    def path(self, text: str) -> Path:
        return Path(os.path.expandvars(self.expanded(text))).expanduser()

    def known_hosts(self, whose: str) -> list[Path]:
        """The `user` files or the `global` ones. ssh prints them on one line, without quotes."""
        names = filter(None, re.split(" (?=[/~])", self.get(f"{whose}knownhostsfile")))
        own = _account_home() / ".ssh"
        paths = (Path(name).expanduser() for name in names)
        return [Path.home() / ".ssh" / p.name if p.parent == own else p for p in paths]

    def proxy(self) -> list[str] | None:
        """The command whose stdin and stdout lead to the host, if the way is not direct."""
        if command := self.get("proxycommand"):
            return ["/bin/sh", "-c", f"exec {self.expanded(command)}"]
        if jumps := self.get("proxyjump"):
            before, _, last = jumps.rpartition(",")
            through = ["-J", before] if before else []
            return [*self.ssh, *through, "-W", f"[{self.host}]:{self.port}", f"ssh://{last}"]
        return None


def _account_home() -> Path:
    return Path(pwd.getpwuid(os.getuid()).pw_dir)


def _config_arguments() -> list[str]:
    """ssh ignores HOME, which a CI job often points elsewhere."""
    if chosen := os.environ.get("NETRIG_SSH_CONFIG"):
        return ["-F", chosen]
    if Path.home() == _account_home():
        return []
    own = Path.home() / ".ssh" / "config"
    return ["-F", str(own) if own.exists() else os.devnull]


def look_up(destination: str) -> HostConfig:
    if not (parts := DESTINATION.fullmatch(destination)):
        raise BadInput(f'--host: "{destination[:80]}" should be [USER@]HOST[:PORT]')
    if parts["port"] and not 0 < int(parts["port"]) < 65536:
        raise BadInput(f"--host: there is no port {parts['port']}")
    require_programs(PROGRAMS, "--host")
    alias, ssh = parts["host"] or parts["v6"], ["ssh", *_config_arguments()]
    given = [f"-{flag}{parts[key]}" for flag, key in (("l", "user"), ("p", "port")) if parts[key]]
    done = subprocess.run(
        [*ssh, "-G", "-T", *given, "--", alias],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="surrogateescape",
    )
    if done.returncode:
        raise CannotRun(f"ssh cannot read its configuration:\n{done.stderr.strip()}")
    options: dict[str, list[str]] = {}
    for line in done.stdout.splitlines():
        key, _, value = line.partition(" ")
        options.setdefault(key, []).append(value)
    return HostConfig(alias, options, ssh)
