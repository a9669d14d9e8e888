"""What a runner is to do for each node, saved as `plan.json`. Plug-ins fill it in."""

import os
from dataclasses import dataclass, field

from orchestrator.jsonable import Json
from orchestrator.lab.model import Call, Lab

DESCRIPTORS_FOR_EACH_NODE = 8


def open_files(lab: Lab) -> int:
    """The most that the runner holds at once."""
    receivers = sum(len(flow.receivers) + 1 for flow in lab.flows)
    return 256 + DESCRIPTORS_FOR_EACH_NODE * len(lab.nodes) + receivers


@dataclass
class Process:
    """A program of a node. Its output goes to `NAME.log` in the node's folder, its cwd.

    A node's processes start in order. A daemon that ends unasked ends the run.
    """

    name: str
    argv: list[str]
    env: dict[str, str] = field(default_factory=dict)
    # Paths, as the node sees them, that must exist first. All lie under /run or its folder.
    after: list[str] = field(default_factory=list)
    # Runs to its end before the next one starts, and must exit with status 0.
    once: bool = False
    # Daemons whose restart starts this process afresh, as to load their configuration.
    follows: list[str] = field(default_factory=list)
    # Paths under /run that a killed instance leaves behind. They are removed before each start.
    stale: list[str] = field(default_factory=list)
    # The run goes on if it ends: a daemon with status 0, and one that runs `once` with any.
    may_end: bool = False
    # It does not start with the node, but when one of the plan's `services` launches it.
    on_demand: bool = False
    # For one that runs `once`: `async def call(node, status, output, **args)` judges its end.
    report: Call | None = None
    # With a `report`: after this many seconds it is left running, and its status is None.
    patience: float | None = None


@dataclass
class Sample:
    """Protocol state for `states.jsonl`: `async def call(node, **args)` gives any JSON value.

    It is taken at time zero, after events, every `every` seconds and at the end. Only changes
    are kept.
    """

    name: str
    call: Call
    every: float = 0.0


@dataclass
class NodePlan:
    ipv6: bool = False
    sysctls: dict[str, str] = field(default_factory=dict)
    # Text files by their path in the node's folder.
    files: dict[str, str] = field(default_factory=dict)
    # Existing paths that the node sees replaced, each by a path in its folder or an absolute one.
    binds: dict[str, str] = field(default_factory=dict)
    # The targets of those binds that the node cannot write to.
    read_only: list[str] = field(default_factory=list)
    # It writes to a throwaway copy of the machine's files, and its binds need no existing target.
    own_root: bool = False
    # Of the paths in its kind's `image_paths`, which its image or its system has.
    in_image: dict[str, bool] = field(default_factory=dict)
    # The tree of its system, where that is not the runner's own.
    root: str = ""
    # Folders to make under the node's own /run.
    run_folders: list[str] = field(default_factory=list)
    # For every process and command of the node.
    env: dict[str, str] = field(default_factory=dict)
    processes: list[Process] = field(default_factory=list)
    # Each is `async def call(node, **args)`, and runs from before the processes to the lab's end.
    services: list[Call] = field(default_factory=list)
    # Those of its addresses that its own programs set, and the runner does not.
    own_addresses: list[str] = field(default_factory=list)
    # It may be broken on purpose, so `up` leaves its lab up even if that does not become ready.
    may_be_unready: bool = False
    # Why it cannot do what its files say. A lab that expects nothing then does not pass.
    shortfalls: list[str] = field(default_factory=list)
    # The least `Plan.quiet` for its lab.
    quiet: float = 0.0
    # Each is `async def call(node, **args)`: None when ready, or else what it still waits for.
    probes: list[Call] = field(default_factory=list)
    # Each is `async def call(node, **args)`: how many data packets a daemon still holds back.
    backlogs: list[Call] = field(default_factory=list)
    # Probes that can hold only once the flows' receivers have joined their groups.
    tree_probes: list[Call] = field(default_factory=list)
    samples: list[Sample] = field(default_factory=list)
    # Versions of the programs that the node runs, by their name.
    versions: dict[str, str] = field(default_factory=dict)
    # The `runner.runtimes.base.Runtime` that makes the node, and its keyword arguments.
    runtime: Call = field(
        default_factory=lambda: Call("orchestrator.runner.runtimes.netns:Namespaces")
    )

    def has(self, path: str) -> bool:
        """Whether the node will find this file or folder."""
        return self.in_image[path] if path in self.in_image else os.path.exists(path)


@dataclass
class Plan:
    nodes: dict[str, NodePlan] = field(default_factory=dict)
    # By medium, the `Driver` that makes its links, as `module:Class`.
    drivers: dict[str, str] = field(default_factory=dict)
    # Each is `async def call(rig, **args)`, and runs from time zero until the lab ends.
    background: list[Call] = field(default_factory=list)
    # How long every forwarding table must stand still before the lab counts as ready.
    quiet: float = 0.0
    # The machine's paths that a node with a `root` sees, though its system covers their place.
    shown: list[str] = field(default_factory=list)
    # Programs' versions, for the result.
    versions: dict[str, str] = field(default_factory=dict)
    # `run` plays the scenario at once and ends. `up` waits for orders.
    autoplay: bool = True
    # In a lab that is up, the most bytes that the capture and each log may take.
    record_limit: int = 256 << 20
    # By medium, what its `plan` has to tell its driver.
    media: dict[str, Json] = field(default_factory=dict)
