"""Turns the plans of nodes into plans for containers."""

import os
import sys
from pathlib import Path

from orchestrator.errors import BadInput, CannotRun
from orchestrator.jsonable import Json
from orchestrator.lab.model import Call, Lab, Node
from orchestrator.lab.plan import NodePlan, Plan
from orchestrator.machines.base import Say
from orchestrator.machines.features import require_programs
from orchestrator.paths import PACKAGE, cache_folder
from orchestrator.plugins import parts
from orchestrator.plugins.runtime import RuntimePlanner
from orchestrator.runner import sidecar
from orchestrator.runner.runtimes.container import AS_IMAGE
from orchestrator.runtimes.docker import dockerd, engine, guest, images, pulling
from orchestrator.runtimes.docker.feature import add_main, image_of, main_command

# To set addresses and routes, and for ping and raw sockets.
NETWORKING = ("NET_ADMIN", "NET_RAW")
# What an image's start-up script needs to hand its files and itself to another user.
DROPPING_ROOT = ("CHOWN", "DAC_OVERRIDE", "FOWNER", "KILL", "SETGID", "SETUID")
CODE = f"{images.HOME}/orchestrator"


def in_image(text: str) -> str:
    """With this machine's paths of Python, of netrig and of its builds as an image has them."""
    for here, there in (
        (f"{PACKAGE}/", f"{CODE}/"),
        (f"{cache_folder()}/", f"{images.HOME}/cache/"),
    ):
        text = text.replace(here, there)
    return text.replace(sys.executable, "python3") if CODE in text else text


def command_in_image(argv: list[str]) -> list[str]:
    words = [in_image(word) for word in argv]
    return ["python3", *words[1:]] if words != argv and argv[0] == sys.executable else words


class DockerPlanner(RuntimePlanner):
    """The nodes of one lab that are containers, and their images on the machine's engine."""

    runtime = "orchestrator.runner.runtimes.container:Container"
    runs_images = True

    def __init__(self, lab: Lab, nodes: list[str], say: Say) -> None:
        super().__init__(lab, nodes, say)
        # Each node's image, and what the engine says of each image.
        self.names: dict[str, str] = {}
        self.found: dict[str, Json] = {}
        # Leaving the block closes the client's connections. It opens new ones when it is used.
        with engine.connect() as self.client:
            for name in nodes:
                self._add(lab.nodes[name])
            if absent := pulling.missing(self.client, self.names.values()):
                keys = [image_of(lab, lab.nodes[n]) for n in nodes if self.names[n] in absent]
                raise pulling.refuse_missing(absent, all(k and k.optional for k in keys))
            self.found = {name: self._inspect(name) for name in dict.fromkeys(self.names.values())}

    @classmethod
    def check(cls) -> str:
        with engine.connect() as client, engine.refusals("list Docker's images"):
            if not all(client.images(images.tag(name)) for name in images.names()):
                raise CannotRun("an engine answers, but has no images yet; fix: make images")
        return engine.socket_path()

    def kernel_and_clock(self, kernel: str, clock: str | None) -> tuple[str, str | None]:
        # The engine's threads spin for each other, and UML's virtual clock preempts no spinner.
        if clock == "virtual" and kernel == "uml":
            raise BadInput("containers stall UML's virtual clock: use --clock real, or qemu")
        if clock is None and kernel != "host" and self.lab.clock == "virtual":
            self.say("notice: containers run on the real clock, unless you give --clock virtual")
        if kernel == "auto" and (clock == "virtual" or os.geteuid()):
            kernel = "uml" if clock != "virtual" and os.uname().machine == "x86_64" else "qemu"
            why = "on the virtual clock" if clock == "virtual" else "without root"
            self.say(f"notice: containers {why} take --kernel {kernel}")
        return kernel, clock or "real"

    def plan(self, plan: Plan, machine: str) -> None:
        if machine != "host":
            require_programs(dockerd.PROGRAMS, "a container in a guest")
        elif os.geteuid():
            raise CannotRun("only root can wire containers; fix: sudo, or --kernel uml or qemu")
        with self.client:
            for name in self.nodes:
                self._plan_node(self.lab.nodes[name], plan.nodes[name], machine != "host")

    def save(self, folder: Path) -> None:
        (folder / sidecar.FILE).write_text("orchestrator.runtimes.docker.sidecar")

    def _add(self, node: Node) -> None:
        keys = image_of(self.lab, node)
        name = keys.name if keys else images.tag(parts.container_spec(self.lab, node).image)
        self.names[node.name] = name

    def _inspect(self, name: str) -> Json:
        with engine.refusals(f"look up the image {name}"):
            image = engine.inspect_image(self.client, name)
        built_from = (image["Config"].get("Labels") or {}).get(images.SOURCES)
        if built_from and built_from != images.fingerprint():
            self.say(f"{name} holds other code than this netrig; netrig images builds it again")
        return image

    def installed(self) -> dict[str, dict[str, bool]]:
        """By node, which of the paths that its kind asks about are in its image."""
        nodes = (self.lab.nodes[name] for name in self.nodes)
        asked = {node.name: parts.container_spec(self.lab, node).image_paths for node in nodes}
        pairs = {(self.names[node], paths) for node, paths in asked.items()}
        answers = {pair: self._look(*pair) if pair[1] else {} for pair in pairs}
        return {node: answers[self.names[node], paths] for node, paths in asked.items()}

    def _look(self, image: str, paths: tuple[str, ...]) -> dict[str, bool]:
        with engine.refusals(f"look into the image {image}"):
            container = self.client.create_container(
                self.found[image]["Id"], ["none"], labels=engine.owner_labels()
            )["Id"]
            try:
                place = f"{self.client.base_url}/containers/{container}/archive"
                return {path: self.client.head(place, params={"path": path}).ok for path in paths}
            finally:
                engine.remove(self.client, container)

    def _plan_node(self, node: Node, plan: NodePlan, in_guest: bool) -> None:
        name, keys = self.names[node.name], image_of(self.lab, node)
        image, wanted = self.found[name], parts.container_spec(self.lab, node)
        capabilities = [*NETWORKING, *wanted.capabilities]
        if self._use_image_paths(plan) and keys:
            plan.binds |= {CODE: str(PACKAGE), f"{images.HOME}/cache": str(cache_folder())}
            plan.read_only += [CODE, f"{images.HOME}/cache"]
        if keys and wanted.runs_image:
            add_main(plan, main_command(keys, image["Config"]), **{AS_IMAGE: "1"})
        if keys:
            capabilities += DROPPING_ROOT
            capabilities = capabilities if keys.capabilities is None else keys.capabilities
        needs = [part.needs(self.lab) for part in parts.parts_of(self.lab, node)]
        with engine.refusals(f"unpack {name}"):
            unpacked = guest.unpack(self.client, image, name, self.say) if in_guest else ""
        plan.versions = {name: image["Id"].removeprefix("sha256:")[:12]}
        spec = {
            "lab": self.lab.name,
            "image": image["Id"],
            "socket": os.path.abspath(engine.socket_path()),
            "unpacked": str(unpacked),
            "labels": engine.owner_labels(),
            "capabilities": sorted(set(capabilities)),
            "devices": ["/dev/net/tun"] if any("tun" in each.features for each in needs) else [],
        }
        plan.runtime = Call(self.runtime, spec)

    @staticmethod
    def _use_image_paths(plan: NodePlan) -> bool:
        """Whether the node runs anything of netrig's."""
        before = repr(plan)
        for process in plan.processes:
            process.argv = command_in_image(process.argv)
            process.env = {name: in_image(value) for name, value in process.env.items()}
        plan.files = {name: in_image(text) for name, text in plan.files.items()}
        return repr(plan) != before
