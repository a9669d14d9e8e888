"""netrig from Python. This package is the part that stays the same from release to release.

    result = netrig.run("ospf/ring", case="patient")
    with netrig.up("ospf/ring") as lab:
        lab.fail("r1", "r2")
        print(lab.exec("r1", "ip route").output)

A plug-in imports `netrig.plugin` and `netrig.live`.
"""

from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING

# The public names. Each is imported at its first use, so that `netrig.live` needs none of them.
if TYPE_CHECKING:
    from orchestrator import __version__ as __version__
    from orchestrator.api import check as check
    from orchestrator.api import load as load
    from orchestrator.api import replay as replay
    from orchestrator.api import report as report
    from orchestrator.api import run as run
    from orchestrator.api import up as up
    from orchestrator.errors import BadInput as BadInput
    from orchestrator.errors import CannotRun as CannotRun
    from orchestrator.errors import NetrigError as NetrigError
    from orchestrator.hunt.running import hunt as hunt
    from orchestrator.hunt.summary import Hunt as Hunt
    from orchestrator.lab.model import Lab as Lab
    from orchestrator.live import LiveLab as LiveLab
    from orchestrator.live import attach as attach
    from orchestrator.live import live_labs as live_labs
    from orchestrator.manager.lifecycle import Interrupted as Interrupted
    from orchestrator.manager.news import News as News
    from orchestrator.measure.judge import measure as measure
    from orchestrator.measure.result import Check as Check
    from orchestrator.measure.result import Result as Result
    from orchestrator.runner.outcome import Outcome as Outcome
    from orchestrator.sweep.running import sweep as sweep
    from orchestrator.sweep.summary import Summary as Summary
    from orchestrator.view.server import View as View
    from orchestrator.workshop.grading import grade as grade


@cache
def _modules() -> dict[str, str]:
    """The module of each name, read from the imports above, which only type checkers follow."""
    import ast

    with open(__file__, encoding="utf-8") as file:
        nodes = ast.walk(ast.parse(file.read()))
    imports = [node for node in nodes if isinstance(node, ast.ImportFrom)]
    return {name.name: str(node.module) for node in imports for name in node.names if name.asname}


def _find(name: str) -> object:
    if name == "__all__":
        return [public for public in _modules() if not public.startswith("_")]
    if name in ("live", "plugin"):
        return import_module(f"netrig.{name}")
    # Python itself asks for names such as `__wrapped__`.
    if (name.startswith("_") and name != "__version__") or name not in _modules():
        raise AttributeError(f"module 'netrig' has no attribute {name!r}")
    return getattr(import_module(_modules()[name]), name)


def __dir__() -> list[str]:
    return sorted([*_modules(), "live", "plugin"])


# A type checker that saw it would accept any misspelt name.
if not TYPE_CHECKING:
    __getattr__ = _find
