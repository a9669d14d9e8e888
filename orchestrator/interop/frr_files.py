"""The files of another tool's /etc/frr, as the keys of an `frr` node."""

import re
from collections.abc import Iterator

from orchestrator.interop import scripts
from orchestrator.interop.scripts import Words
from orchestrator.jsonable import Json
from orchestrator.labfile.importing import Imported
from orchestrator.protocols.frr import daemons, daemons_file

FOLDER = "/etc/frr"
CONFIGURATIONS = ["frr.conf", *(f"{name}.conf" for name in daemons.NAMES)]
NAMES = ["daemons", "vtysh.conf", *CONFIGURATIONS]
_LOADING = {"-b", "--boot", "-f", "--inputfile"}
_USUAL_IN_VTYSH_CONF = re.compile(r"(no )?service integrated|hostname |username |end$")


def configuration(files: dict[str, str]) -> str:
    """One file for all daemons, or else the older one for each."""
    if "frr.conf" in files:
        return files["frr.conf"]
    return "\nexit\n".join(files[name] for name in CONFIGURATIONS if name in files)


def addresses(config: str) -> Iterator[tuple[str, str]]:
    """Each interface and address that a configuration sets, outside any VRF."""
    interface = None
    for command in daemons.commands(config):
        if re.match(r"(interface|router|vrf|line|route-map|exit|end)\b", command):
            interface = found[1] if (found := re.fullmatch(r"interface (\S+)", command)) else None
        elif interface and (found := re.fullmatch(r"ip(?:v6)? address (\S+/\d+)", command)):
            yield interface, found[1]


def node_keys(
    found: Imported, node: str, files: dict[str, str], commands: list[Words], start: str
) -> Json:
    """`files` holds the text of those in `NAMES`, and `start` is as in the `service` key."""
    config, typed = configuration(files), daemons.needed_by(scripts.typed_into_vtysh(commands))
    needed = daemons.needed_by(config)
    text = files.get("daemons", _turning_on([*needed, *typed]))
    if "daemons" not in files and (guessed := [d for d in needed + typed if d != "staticd"]):
        found.notices.append(
            f"{node} has no daemons file, so it runs what its configuration needs:"
            f" {', '.join(dict.fromkeys(guessed))}"
        )
    # As in `sed -i s/bgpd=no/bgpd=yes/ /etc/frr/daemons`.
    edits = " ".join(" ".join(words) for words in commands if f"{FOLDER}/daemons" in words)
    settings = daemons_file.parse(text)
    turned_on = re.findall(r"(\w+)=yes", edits)
    enabled = {*settings.enabled, *turned_on}
    if settings.ignored:
        ignored = ", ".join(settings.ignored)
        found.notices.append(f"{node}: these parts of its daemons file are not applied: {ignored}")
    # A command loads a file that we cannot read, and it may configure any daemon.
    if any(scripts.program(w) == "vtysh" and _LOADING.intersection(w) for w in commands):
        typed += [n for n in daemons.NAMES if n in enabled - {*typed} and not _is_costly(n)]
    vtysh = daemons.commands(files.get("vtysh.conf", ""))
    if unusual := [line for line in vtysh if not _USUAL_IN_VTYSH_CONF.match(line)]:
        found.notices.append(f'{node}: its vtysh.conf is not applied, which has "{unusual[0]}"')
    if "frr.conf" in files and (unread := [n for n in CONFIGURATIONS[1:] if files.get(n)]):
        found.notices.append(f"{node} has a frr.conf, so FRR does not read {', '.join(unread)}")
    # An idle daemon must not send the lab to a guest kernel.
    idle = [name for name in enabled - {*needed, *typed, *turned_on} if _is_costly(name)]
    if idle:
        names = " and ".join(sorted(idle))
        found.notices.append(f"{names} will not run on routers that have no configuration for it")
    found.attachments |= {f"{node}:frr.conf": config, f"{node}:daemons": text}
    service = {
        "daemons_file": f"{node}:daemons",
        "run": [name for name in daemons.NAMES if name in enabled and name not in idle],
        "typed": typed,
        "start": start,
    }
    return {"kind": "frr", "frr_conf": f"{node}:frr.conf", "service": service}


def _turning_on(names: list[str]) -> str:
    lines = daemons_file.STOCK.splitlines(keepends=True)
    return "".join(x.replace("=no", "=yes") if x.partition("=")[0] in names else x for x in lines)


def _is_costly(daemon: str) -> bool:
    return bool(daemons.needs([daemon]).features)
