"""One planned node as a `linux` node of containerlab, with the files that it binds."""

import shlex
from dataclasses import dataclass, field

from orchestrator.interop import frr_service, init_commands
from orchestrator.interop.containerlab import frr
from orchestrator.jsonable import Json
from orchestrator.lab.model import Lab, Node
from orchestrator.lab.plan import NodePlan, Process
from orchestrator.plugins import parts
from orchestrator.protocols.frr import daemons
from orchestrator.runner.node import IPV4
from orchestrator.runtimes.docker import images
from orchestrator.runtimes.docker.feature import image_of
from orchestrator.runtimes.docker.planning import CODE, command_in_image, in_image

# Where the node's own files are bound, and its commands run.
WORK = "/netrig"


@dataclass
class ExportedNode:
    lab: Lab
    node: Node
    plan: NodePlan
    # By path in the export.
    files: dict[str, str] = field(default_factory=dict)
    left_out: list[str] = field(default_factory=list)

    def body(self, chosen_images: dict[str, str]) -> Json:
        node, plan = self.node, self.plan
        own, spec = image_of(self.lab, node), parts.container_spec(self.lab, node)
        body: Json = {"kind": "linux"}
        body["image"] = own.name if own else chosen_images.get(spec.image) or images.tag(spec.image)
        if own and spec.runs_image:
            body["entrypoint"] = shlex.join(own.entrypoint or [])
            body["cmd"] = shlex.join(own.command or [])
        processes, files, binds = list(plan.processes), dict(plan.files), []
        if daemons.FILES[0] in files:
            binds += self._frr(processes, files)
        own_binds = {t: s for t, s in plan.binds.items() if s.startswith("/") and s != "/run"}
        for target, source in own_binds.items():
            mode = ":ro" if target in plan.read_only else ""
            binds.append(f"{source}:{target}{mode}")
        if own_binds:
            self.left_out.append("its bound files are named by their paths on this machine")
        self.files |= {f"{node.name}/files/{name}": in_image(text) for name, text in files.items()}
        binds += [f"{node.name}/files:{WORK}"] if files else []
        body["env"] = {"NETRIG_NODE": node.name, **plan.env}
        body["binds"], body["sysctls"] = binds, self._forwarding()
        body["exec"] = [*self._network(), *(self._command(p, bool(files)) for p in processes)]
        return {key: value for key, value in body.items() if value}

    def _frr(self, processes: list[Process], files: dict[str, str]) -> list[str]:
        """Takes FRR's part out of both, since its image starts the daemons."""
        name, running = self.node.name, [p for p in processes if p.name in daemons.NAMES]
        processes[:] = [p for p in processes if p not in running and p.name != daemons.LOADER]
        lines = [f"{p.name}=yes" for p in running if p.name != "mgmtd"]
        lines += [f'{p.name}_options="-A 127.0.0.1"' for p in running]
        # An imported router has its own daemons file, and the image has the real init script.
        own = files.pop(frr_service.DAEMONS_FILE, None)
        for path in [path for path in files if path.startswith(f"{init_commands.OWN}/")]:
            del files[path]
        for process in running:
            stock = daemons.program(process.name)
            if process.argv[0] not in (stock.name, *stock.elsewhere):
                self.left_out.append(
                    f"its {process.name} is netrig's own build; the image starts the stock one,"
                    " which rejects the added commands"
                )
        texts = {"frr.conf": files[daemons.FILES[0]], "vtysh.conf": files[daemons.FILES[1]]}
        texts["daemons"] = own or "\n".join([*lines, "vtysh_enable=yes", ""])
        for path in daemons.FILES:
            del files[path]
        self.files |= {f"{name}/{file}": text for file, text in texts.items()}
        return [f"{name}/{file}:{frr.FOLDER}/{file}" for file in sorted(texts)]

    def _forwarding(self) -> dict[str, str]:
        forwards = str(int(self.node.router))
        values = IPV4 | {"net.ipv4.ip_forward": forwards}
        return values | ({"net.ipv6.conf.all.forwarding": forwards} if self.plan.ipv6 else {})

    def _to_set(self, addresses: list[str]) -> list[str]:
        return [address for address in addresses if address not in self.plan.own_addresses]

    def _network(self) -> list[str]:
        """containerlab sets no addresses on a `linux` node."""
        lab, node = self.lab, self.node
        commands = [
            f"ip address replace {address} dev lo" for address in self._to_set(node.loopbacks)
        ]
        for end in lab.interfaces(node.name):
            if (link := lab.links[end.link]).is_a("wire"):
                given = self._to_set(end.addresses)
                commands += [f"ip address replace {a} dev {end.name}" for a in given]
                commands += [f"ip link set dev {end.name} down"] if link.down else []
        # `replace`, since the management network has a default route. More are its spares.
        for version in (4, 6):
            own = [gateway for gateway in node.gateways if (":" in gateway) == (version == 6)]
            for rank, gateway in enumerate(own):
                metric = f" metric {rank + 1024}" if rank else ""
                commands.append(f"ip -{version} route replace default via {gateway}{metric}")
        # Some name an interface, which the container lacks when it starts.
        settings = (f"{name}={value}" for name, value in self.plan.sysctls.items())
        return commands + [shlex.join(["sysctl", "-w", setting]) for setting in settings]

    def _command(self, process: Process, has_files: bool) -> str:
        argv = command_in_image(process.argv)
        if any(CODE in word for word in argv):
            self.left_out.append(f"{process.name} is netrig's own, and needs netrig's image")
        if process.env:
            argv = ["env", *(f"{k}={in_image(v)}" for k, v in process.env.items()), *argv]
        script = shlex.join(argv)
        if process.once and not has_files and not process.after:
            return script
        for path in map(shlex.quote, process.after):
            script = f"until [ -e {path} ]; do sleep 1; done; {script}"
        script = f"mkdir -p {WORK}; cd {WORK}; {script}"
        if not process.once:
            script = f"({script}) </dev/null >/tmp/{process.name}.log 2>&1 &"
        return shlex.join(["sh", "-c", script])
