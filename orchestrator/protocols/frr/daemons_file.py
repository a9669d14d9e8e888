"""FRR's `daemons` file: which daemons start, and with which options. The runner imports this."""

import re
import shlex
from dataclasses import dataclass, field

from orchestrator.protocols.frr import daemons
from orchestrator.protocols.frr.daemons import Daemon

ALWAYS = ("zebra", "staticd")
# As FRR's packages ship it.
STOCK = "".join(f"{name}=no\n" for name in daemons.NAMES if name not in (*ALWAYS, "mgmtd"))
# Options, each with a value, that would hide a daemon from netrig or give it another user.
_RESERVED = {
    *("-u", "--user", "-g", "--group", "-N", "--pathspace", "-i", "--pid_file"),
    *("-z", "--socket", "--vty_socket", "-f", "--config_file"),
}
_UNSUPPORTED = re.compile(r"\w+_(instances|wrap)|sharpd")


@dataclass
class DaemonsFile:
    enabled: list[str] = field(default_factory=list)
    # By daemon, enabled or not.
    options: dict[str, list[str]] = field(default_factory=dict)
    # The settings and options that are not applied.
    ignored: list[str] = field(default_factory=list)

    def daemon(self, name: str) -> Daemon:
        return Daemon(daemons.stock(name).binary, list(self.options[name]), vty_port=True)


def parse(text: str) -> DaemonsFile:
    """It is a shell script, of which the plain assignments are read."""
    found, values = DaemonsFile(), {}
    for line in text.splitlines():
        try:
            words = shlex.split(line, comments=True)
        except ValueError:
            words = [line.strip()[:80].replace("=", " = ")]
        for word in words[1:] if words[:1] == ["export"] else words:
            if not (assigned := re.fullmatch(r"(\w+)=(.*)", word)):
                found.ignored.append(f'"{line.strip()[:80]}"')
                break
            values[assigned[1]] = assigned[2]
    on = [key for key, value in values.items() if value not in ("", "no", "0")]
    found.enabled = [n for n in daemons.NAMES if n in ALWAYS or (n in on and n != "mgmtd")]
    found.ignored += [key for key in on if _UNSUPPORTED.fullmatch(key)]
    profile = f"-F {values['frr_profile']}" if values.get("frr_profile") else ""
    for name in daemons.NAMES:
        given = f"{values.get('frr_global_options', '')} {profile} "
        given += values.get(f"{name}_options", "")
        found.options[name], ignored = _usable(given.split())
        found.ignored += ignored if name in found.enabled else []
    found.ignored = list(dict.fromkeys(found.ignored))
    return found


def _usable(words: list[str]) -> tuple[list[str], list[str]]:
    """The options that a daemon gets, and those that it does not."""
    usable, ignored, rest = [], [], iter(words)
    for word in rest:
        if word in _RESERVED:
            ignored.append(f"{word} {next(rest, '')}")
        elif word.partition("=")[0] in _RESERVED or word[:2] in _RESERVED or "$" in word:
            ignored.append(word)
        # A daemon stays in the foreground, where the runner watches it.
        elif word not in ("-d", "--daemon"):
            usable.append(word)
    return usable, ignored
