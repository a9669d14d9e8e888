"""The `kathara` key of a node: it gets its files, and runs its scripts, as a device does."""

import shlex

from pydantic import Field

from orchestrator.interop import failures, frr_files, init_commands
from orchestrator.lab.model import Call, Lab, Node
from orchestrator.lab.plan import NodePlan, Process
from orchestrator.lab.values import FileText, Keys, Line, NodeName
from orchestrator.needs import IP, SYSTEM_PATH, Needs, Program
from orchestrator.plugins.base import Feature
from orchestrator.protocols.linux.kind import FileName, reserve

# Seconds that the scripts get to end. The last command may be a server that never does.
PATIENCE = 30.0
# The node has these from its plan already, so they are not copied.
_PLANNED = ["etc/hosts", *(f"{frr_files.FOLDER[1:]}/{name}" for name in frr_files.NAMES)]
_ON_ERROR = (
    f'status=$?; [ -z "$BASH_SOURCE" ] || echo "{failures.MARK} $status'
    ' ${BASH_SOURCE##*/}:$LINENO: $BASH_COMMAND" >&2'
)


class DeviceKeys(Keys):
    # By name, in the order in which they run.
    scripts: dict[FileName, FileText] = Field(default_factory=dict)
    # Shell commands that run after them.
    exec: list[Line] = Field(default_factory=list)
    # By path from its root: text files, those that are bound under /hostlab, and empty folders.
    files: dict[Line, FileText] = Field(default_factory=dict)
    bound: list[Line] = Field(default_factory=list)
    folders: list[Line] = Field(default_factory=list)
    # The nodes whose scripts start before its own.
    after: list[NodeName] = Field(default_factory=list)


class Device(Feature[DeviceKeys]):
    Settings = DeviceKeys

    def needs(self, lab: Lab) -> Needs:
        return Needs.of(IP, Program("bash", "bash"), Program("tar", "tar"))

    def expand(self, lab: Lab, node: Node) -> None:
        reserve(lab, node, ["files", "startup"], ["hostlab", "hosts", init_commands.OWN])
        for path in [*self.settings.files, *self.settings.bound, *self.settings.folders]:
            if {"", ".", ".."} & set(path.split("/")):
                raise ValueError(f'"{path[:80]}" is not a path such as etc/hosts')

    def plan(self, lab: Lab, node: Node, plan: NodePlan) -> None:
        keys, name = self.settings, node.name
        scripts = dict(keys.scripts)
        if keys.exec:
            scripts["exec"] = "\n".join([*keys.exec, ""])
        plan.own_root = True
        plan.files |= {f"hostlab/{script}": text for script, text in scripts.items()}
        plan.files |= {f"hostlab/{name}/{path}": text for path, text in keys.files.items()}
        # The lab's own file is the same for all nodes, and a script may write to this one.
        plan.files["hosts"] = keys.files.get("etc/hosts") or _hosts(lab)
        plan.binds["/etc/hosts"] = "hosts"
        if scripts or keys.files:
            plan.binds["/hostlab"] = "hostlab"
        init_commands.install(plan, (*init_commands.FOR_ALL, *init_commands.FOR_FRR))
        plan.binds[init_commands.SEEN] = init_commands.OWN
        plan.env = {"PATH": f"{init_commands.SEEN}:{SYSTEM_PATH}", **plan.env}
        # The commands that a lab adds to the device come after its own.
        first = next((n for n, p in enumerate(plan.processes) if not p.on_demand), None)
        place = len(plan.processes) if first is None else first
        plan.processes[place:place] = [self._copy(name, plan), self._startup(list(scripts))]

    def _copy(self, name: str, plan: NodePlan) -> Process:
        keys = self.settings
        # The machine's name servers are out of reach, and only root can take their names away.
        lines = ["rm -f /etc/resolv.conf 2>/dev/null || :"]
        if "/shared" not in plan.binds:
            lines.append('mkdir -p ../../shared; ln -sfn "$PWD/../../shared" /shared')
        if keys.folders:
            lines.append(shlex.join(["mkdir", "-p", *(f"/{path}" for path in keys.folders)]))
        if paths := [path for path in [*keys.files, *keys.bound] if path not in _PLANNED]:
            plan.files["files.list"] = "".join(f"./{path}\n" for path in paths)
            lines.append(
                f"tar -c -C /hostlab/{name} --no-unquote -T files.list"
                " | tar -x -C / -m --no-same-owner --keep-directory-symlink"
            )
        argv = ["bash", "-e", "-o", "pipefail", "-c", "\n".join(lines)]
        return Process("files", argv, once=True, report=Call(f"{failures.__name__}:copying"))

    def _startup(self, scripts: list[str]) -> Process:
        """Each script has a shell of its own, so that one's `exit` or `cd` stays with it."""
        lines = [
            f"(trap {shlex.quote(_ON_ERROR)} ERR; . {shlex.quote(f'/hostlab/{script}')})"
            for script in scripts
        ]
        own = [script for script in scripts if script != "exec"] or ["its exec option"]
        return Process(
            "startup",
            ["bash", "-c", "\n".join(["cd /", *lines])],
            after=[f"../{other}/startup.log" for other in self.settings.after],
            once=True,
            patience=PATIENCE,
            report=Call(f"{failures.__name__}:script", {"name": own[-1]}),
        )


def _hosts(lab: Lab) -> str:
    lines = ["127.0.0.1 localhost", "::1 localhost"]
    lines += [f"{a} {name}" for name in lab.nodes for v in (4, 6) if (a := lab.address(name, v))]
    return "\n".join([*lines, ""])
