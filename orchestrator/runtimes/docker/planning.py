"""Turns the plans of nodes into plans for containers."""

import os
import sys
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from orchestrator.errors import CannotRun
from orchestrator.jsonable import Json
from orchestrator.lab.model import Call, Lab, Node
from orchestrator.lab.plan import NodePlan, Process
from orchestrator.machines.base import Say
from orchestrator.paths import PACKAGE, cache_folder
from orchestrator.plugins import parts, registry
from orchestrator.runner.runtimes.container import AS_IMAGE
from orchestrator.runtimes.docker import engine, guest, images
from orchestrator.runtimes.docker.feature import ImageKeys, image_of

if TYPE_CHECKING:
    from docker import APIClient

# To set addresses and routes, and for ping and raw sockets.
NETWORKING = ("NET_ADMIN", "NET_RAW")
# What an image's start-up script needs to hand its files and itself to another user.
DROPPING_ROOT = ("CHOWN", "DAC_OVERRIDE", "FOWNER", "KILL", "SETGID", "SETUID")
MAIN = "main"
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


def main_command(keys: ImageKeys, config: Json) -> list[str]:
    """`config` is the image's."""
    if not keys.start:
        return []
    if keys.entrypoint:
        return [*keys.entrypoint, *(keys.command or [])]
    return [*(config.get("Entrypoint") or []), *(keys.command or config.get("Cmd") or [])]


def add_main(plan: NodePlan, argv: list[str], **env: str) -> None:
    """First, as it is in a container. It may be a shell, which ends for lack of input."""
    if argv and all(process.name != MAIN for process in plan.processes):
        plan.processes.insert(0, Process(MAIN, argv, env, may_end=True))


@dataclass
class Containers:
    """The nodes of one lab that are containers, and their images on the machine's engine."""

    lab: Lab
    client: "APIClient"
    say: Say
    names: dict[str, str] = field(default_factory=dict)
    found: dict[str, Json] = field(default_factory=dict)

    def add(self, node: Node) -> None:
        keys = image_of(self.lab, node)
        name = keys.name if keys else images.tag(registry.kind(node.kind).image)
        self.names[node.name] = name
        if name not in self.found:
            self.found[name] = self._inspect(name, node, bool(keys and keys.optional))

    def _inspect(self, name: str, node: Node, optional: bool) -> Json:
        from docker.errors import NotFound

        with engine.refusals(f"look up the image {name}"):
            try:
                image = engine.inspect_image(self.client, name)
            except NotFound:
                ours = name.split(":")[0] in (f"netrig/{own}" for own in images.names())
                fix = "make images, or netrig images" if ours else f"docker pull {name}"
                fix += ", or use this machine's programs with --runtime netns" if optional else ""
                raise CannotRun(f"{node.name}: Docker has no image {name}; fix: {fix}") from None
        built_from = (image["Config"].get("Labels") or {}).get(images.SOURCES)
        if built_from and built_from != images.fingerprint():
            self.say(f"{name} holds other code than this netrig; netrig images builds it again")
        return image

    def installed(self) -> dict[str, dict[str, bool]]:
        """By node, which of the paths that its kind asks about are in its image."""
        asked = {n: registry.kind(self.lab.nodes[n].kind).image_paths for n in self.names}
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

    def plan(self, node: Node, plan: NodePlan, in_guest: bool) -> None:
        name, keys = self.names[node.name], image_of(self.lab, node)
        image, kind = self.found[name], parts.kind_of(self.lab, node)
        capabilities = [*NETWORKING, *kind.capabilities]
        if self._use_image_paths(plan) and keys:
            plan.binds |= {CODE: str(PACKAGE), f"{images.HOME}/cache": str(cache_folder())}
            plan.read_only += [CODE, f"{images.HOME}/cache"]
        if keys and kind.runs_image:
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
        plan.runtime = Call("orchestrator.runner.runtimes.container:Container", spec)

    @staticmethod
    def _use_image_paths(plan: NodePlan) -> bool:
        """Whether the node runs anything of netrig's."""
        before = repr(plan)
        for process in plan.processes:
            process.argv = command_in_image(process.argv)
            process.env = {name: in_image(value) for name, value in process.env.items()}
        plan.files = {name: in_image(text) for name, text in plan.files.items()}
        return repr(plan) != before


def plan_stand_in(lab: Lab, node: Node, plan: NodePlan) -> None:
    """For a node that does without its image. What it writes must not reach the machine."""
    keys = image_of(lab, node)
    assert keys
    plan.own_root = True
    if registry.kind(node.kind).runs_image:
        add_main(plan, main_command(keys, {}))
