"""Decides whose programs each node runs, the host's or a system's, and plans accordingly."""

import json
import os
import re
import site
import sys
from pathlib import Path

from orchestrator import fingerprint
from orchestrator.errors import BadInput, CannotRun, suggest
from orchestrator.jsonable import dumps
from orchestrator.lab.model import Lab
from orchestrator.lab.plan import NodePlan, Plan
from orchestrator.machines.base import Say
from orchestrator.needs import IP, NFT, SYSTEM_PATH, TC, Needs, Program, search_path
from orchestrator.paths import PACKAGE, cache_folder, python_command
from orchestrator.plugins import parts, planning
from orchestrator.runtimes.choose import Placement
from orchestrator.systems import root, tree
from orchestrator.systems.catalog import (
    BASE,
    DEFAULT,
    HOST,
    NAMES,
    NETWORKING,
    RELEASES,
    System,
    system_of,
)

# conda's Python is built for a C library that lacks these, and for `setsid` in `posix_spawn`.
POOR_PYTHON = "" if hasattr(os, "memfd_create") else "this Python lacks os.memfd_create"
SHELL = Program("sh", "dash")
# No part asks for these, but a lab's own commands may name them.
COMMON_TOOLS = (NFT, Program("ethtool", "ethtool"), Program("ping", "iputils-ping"))


class Systems:
    """It writes its choice into the lab's key, so that plug-ins and a replay find it there."""

    def __init__(self, placement: Placement, asked: str | None, say: Say) -> None:
        if asked not in (None, *NAMES):
            raise BadInput(f'no system "{asked}"{suggest(str(asked), NAMES)}')
        self.lab, self._placement = (lab := placement.lab), placement
        self._containers = set(placement.containers)
        self._nodes = [node for node in lab.nodes.values() if node.name not in self._containers]
        self.name, why = asked or lab.extras.get("system") or HOST, ""
        if not asked and "system" not in lab.extras and (why := self._why_not_the_host()):
            self.name = _fall_back(lab)
        if self.name != lab.extras.get("system", HOST):
            lab.extras["system"] = self.name
        if placement.name != "netns" and any(system_of(lab, n) for n in lab.nodes.values()):
            raise BadInput(f"a system needs the runtime netns, and this is {placement.name}")
        for node in (lab.nodes[name] for name in self._containers):
            if system_of(lab, node):
                node.features["system"] = HOST
        self.of_nodes = {n.name: found for n in self._nodes if (found := system_of(lab, n))}
        self.used = sorted(set(self.of_nodes.values()))
        # The runner's own. From within a system, it could not give a node the host's programs.
        everywhere = len(self.of_nodes) == len(lab.nodes)
        self.of_runner = self.used[-1] if self.used and everywhere else None
        if POOR_PYTHON and not self.of_runner:
            raise CannotRun(f"{POOR_PYTHON}; fix: a system for every node, or another Python")
        if why:
            say(f"system: {self.name} ({why})")
        for system in self.used:
            tree.prepare(system, say)

    def _why_not_the_host(self) -> str:
        keyless = [node for node in self._nodes if "system" not in node.features]
        if self._placement.name != "netns" or not keyless:
            return ""
        if self.lab.extras.get("packages"):
            return "the lab asks for packages"
        others = self.lab.nodes.keys() - {node.name for node in keyless}
        programs = planning.needs_of(self.lab, others).programs | {IP, TC, SHELL}
        missing = {program for program in programs if not program.find()}
        missing |= {tool for tool in COMMON_TOOLS if not tool.find() and _names(self.lab, tool)}
        if missing:
            if any(program.package not in BASE for program in missing):
                return ""
            names = dict.fromkeys(os.path.basename(program.name) for program in sorted(missing))
            return f"the host lacks {', '.join(names)}"
        own = (part for node in keyless for part in parts.parts_of(self.lab, node))
        return POOR_PYTHON or next(filter(None, (part.unfit_host() for part in own)), "")

    def needs(self) -> Needs:
        """What is left for the machine to have. Raises if a system lacks a program."""
        if not self.used:
            return self._placement.needs()
        for system in self.used:
            others = [name for name in self.lab.nodes if self.of_nodes.get(name) != system]
            programs = planning.needs_of(self.lab, others).programs
            if missing := sorted(p for p in programs if not _found(system, p)):
                names = ", ".join(program.name for program in missing)
                packages = ", ".join(sorted({program.package for program in missing}))
                raise CannotRun(f'{system.title} lacks {names}; fix: "packages: [{packages}]"')
        needs = self._placement.needs(self.of_nodes.keys())
        return Needs(needs.features) if self.of_runner else needs

    def _shown(self, folder: Path | None) -> list[str]:
        """netrig, its plug-ins and the lab's files, wherever they lie."""
        paths: list[str | Path] = [PACKAGE, PACKAGE.with_name("netrig"), cache_folder(), *_site()]
        paths.append("/var/tmp")
        paths += [*self.lab.files.values(), *filter(None, [folder])]
        paths += filter(None, os.environ.get("PYTHONPATH", "").split(":"))
        paths += [Path.home()] if os.path.realpath(Path.home()).startswith("/var/") else []
        return sorted({real for path in paths if root.is_replaced(real := os.path.realpath(path))})

    def entry(self, folder: Path | None = None) -> list[str]:
        """What goes before the runner's command line. The runner must see `folder`."""
        if not self.of_runner:
            return []
        places = [str(self.of_runner.root), *self._shown(folder)]
        return python_command("orchestrator.systems", *places, "--", f"NETRIG_SITE={_site_path()}")

    def plan(self, plan: Plan, folder: Path | None, machine: str) -> None:
        plan.shown = self._shown(folder) if self.used else []
        for system in self.used if machine != "host" else ():
            tree.compile_netrig(system)
        versions = {system: _versions(system) for system in self.used}
        for name, system in self.of_nodes.items():
            node = plan.nodes[name]
            node.root = "" if system == self.of_runner else str(system.root)
            # FRR's kind knows its own, which may be that of the user's build.
            node.versions |= {k: v for k, v in versions[system].items() if k != "frr"}
            _use_systems_programs(node)

    def save(self, folder: Path) -> None:
        if self.used:
            listing = {
                s.name: {n: p.version for n, p in tree.packages(s).items()} for s in self.used
            }
            (folder / tree.PACKAGES).write_text(json.dumps(listing, indent=1) + "\n")

    def fingerprint(self, programs: set[str]) -> fingerprint.Fingerprint:
        """`programs` are the names and paths that the lab may start."""
        found = {}
        for system in self.used:
            found[f"a package of {system.name}"] = fingerprint.of_file(
                system.folder / tree.PACKAGES
            )
            for program in sorted({*programs, root.PYTHON}):
                if path := tree.find(system, program):
                    found[f"{program} of {system.name}"] = fingerprint.of_file(path)
        if self.used:
            found["the list of the host's top-level folders"] = " ".join(root.kept_folders())
        return found


def _names(lab: Lab, program: Program) -> bool:
    commands = dumps([lab.nodes, lab.events, lab.command_checks])
    return bool(re.search(rf"\b{program.name}\b", commands))


def _fall_back(lab: Lab) -> str:
    """The default, unless only another is at hand, as after a bundle of that one was loaded."""
    systems = (System.of(name, lab.extras.get("packages") or []) for name in (DEFAULT, *RELEASES))
    return next((system.name for system in systems if system.folder.is_dir()), DEFAULT)


def _found(system: System, program: Program) -> bool:
    own = program.find()
    return bool(tree.find(system, program.name) or (own and not root.is_replaced(own)))


def _site() -> list[str]:
    """Where plug-ins are installed. The distribution's own folders would hide the system's."""
    places = [*site.getsitepackages(), site.getusersitepackages()]
    return [
        p for p in places if os.path.isdir(p) and p in sys.path and not p.startswith("/usr/lib")
    ]


def _site_path() -> str:
    return ":".join(_site())


def _versions(system: System) -> dict[str, str]:
    packages = tree.packages(system)
    wanted = [*NETWORKING, "python3", *system.packages]
    return {name: packages[name].version for name in wanted if name in packages}


def _use_systems_programs(plan: NodePlan) -> None:
    users = search_path()
    plan.env["PATH"] = plan.env.get("PATH", users).replace(users, f"{SYSTEM_PATH}:{users}")
    plan.env["NETRIG_SITE"] = _site_path()
    for process in plan.processes:
        process.argv = [word.replace(sys.executable, root.PYTHON) for word in process.argv]
    plan.files = {k: text.replace(sys.executable, root.PYTHON) for k, text in plan.files.items()}
