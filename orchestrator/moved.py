"""Keeps the paths and names of earlier releases importable.

Plug-ins import them, and stored run folders name them. Paths here leave out `orchestrator.`.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType

PREFIX = "orchestrator."

# A package stands for all of its modules that are not listed themselves.
MODULES = {
    "cli.options": "options",
    "interop.containerlab.command": "cli.export_containerlab",
    "keeper": "manager",
    "keeper.directory": "manager.listing",
    "keeper.keeping": "manager.lifecycle",
    "keeper.substitution": "manager.external",
    "kernel": "netlink",
    "kernel.namespaces": "namespaces",
    "kernel.netlink": "netlink.sockets",
    "kernel.packets": "packet_io",
    "lab.addressing": "labfile.addressing",
    "lab.catalog": "labfile.catalog",
    "lab.document": "labfile.document",
    "lab.expectations": "labfile.expectations",
    "lab.importing": "labfile.importing",
    "lab.loader": "labfile.loader",
    "lab.params": "labfile.params",
    "lab.reading": "labfile.reading",
    "lab.scenario": "labfile.scenario",
    "lab.schema": "labfile.schema",
    "lab.topology": "labfile.topology",
    "lab.traffic": "labfile.traffic",
    "links": "runner.links",
    "links.impairing": "media.wire.impairing",
    "links.wires": "media.wire.driver",
    "machines.child": "processes",
    "measure.meter": "plugins.meter",
    "measure.soundness": "measure.validation",
    "plugins.wire": "media.wire.medium",
    "protocols.radio": "media.radio",
    "pytest_plugin.bench": "pytest_plugin.fixtures",
    "remote.errand": "remote.client",
    "remote.line": "remote.connection",
    "remote.parcels": "remote.archives",
    "remote.serving": "cli.serving",
    "report.clues": "report.diagnosis",
    "report.drawing": "plugins.drawing",
    "report.story": "report.page_data",
    "report.tally": "report.frame_counts",
    "runner.inbox": "runner.datagrams",
    "runner.orders": "runner.requests",
    "runner.plan": "lab.plan",
    "runner.remote": "runner.exec_stream",
    "runtimes.base": "runner.runtimes.base",
    "runtimes.companion": "runner.sidecar",
    "runtimes.docker.container": "runner.runtimes.container",
    "runtimes.docker.warden": "runtimes.docker.sidecar",
    "runtimes.layers": "runner.runtimes.overlays",
    "runtimes.mininet": "runner.runtimes.mininet",
    "runtimes.mininet.wires": "media.wire.mininet",
    "runtimes.netns": "runner.runtimes.netns",
    "simulators.commands": "cli.export_simulators",
    "view.desk": "view.handlers",
}

# By a module's present path: the names that it once had, and where each is now.
NAMES = {
    "interop.nodes": {
        name: f"protocols.linux.switch:{name}" for name in ("STP", "Switch", "SwitchKeys")
    },
    "manager.external": {"substitute_of": "manager.external:external_runner_of"},
    "manager.lifecycle": {"keep": "manager.lifecycle:manage"},
    "measure.judge": {"Onlooker": "measure.judge:FrameObserver"},
    "measure.result": {"Happening": "measure.result:LoggedEvent"},
    "labfile.reading": {"known": "lab.refusal:known"},
    "plugins.base": {"Substitute": "plugins.base:ExternalRunner"},
    "processes": {"tail": "textfile:tail"},
    "interop.containerlab.frr": {
        "addresses": "interop.frr_files:addresses",
        "configuration": "interop.frr_files:configuration",
    },
    "runtimes.docker.engine": {"remove_orphans": "manager.orphans:remove_orphans"},
}


def present_path(path: str) -> str:
    """Where a module is now. One that never moved keeps its path."""
    parts = path.split(".")
    for length in range(len(parts), 0, -1):
        if new := MODULES.get(".".join(parts[:length])):
            return ".".join([new, *parts[length:]])
    return path


class _Alias:
    """Makes the old path give the very same module, so that its state is not doubled."""

    def __init__(self, target: str) -> None:
        self._target = target

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(self._target)


class _WithOldNames(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        old_names = NAMES[self.name.removeprefix(PREFIX)]

        def find(name: str) -> object:
            if name not in old_names:
                raise AttributeError(f"module {self.name!r} has no attribute {name!r}")
            path, new_name = old_names[name].split(":")
            return getattr(import_module(PREFIX + path), new_name)

        vars(module)["__getattr__"] = find


class Finder:
    """First in `sys.meta_path`, or a moved package's modules would be loaded a second time."""

    def find_spec(
        self, name: str, folders: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if not name.startswith(PREFIX):
            return None
        path = name.removeprefix(PREFIX)
        if (present := present_path(path)) != path:
            return ModuleSpec(name, _Alias(PREFIX + present))  # type: ignore[arg-type]
        if path in NAMES and (spec := PathFinder.find_spec(name, folders)) and spec.origin:
            spec.loader = _WithOldNames(name, spec.origin)
            return spec
        return None
