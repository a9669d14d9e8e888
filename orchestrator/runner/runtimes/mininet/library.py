"""Finds Mininet's Python package, which a virtual environment does not see by itself."""

import importlib
import importlib.machinery
import importlib.util
import sys
from typing import Any

from orchestrator.errors import CannotRun
from orchestrator.needs import Program

DEBIAN_PACKAGES = "/usr/lib/python3/dist-packages"
PROGRAMS = (Program("mnexec", "mininet"), Program("ifconfig", "net-tools"))
# As a command for any node of a Mininet lab, this opens Mininet's prompt.
PROMPT = "mininet-prompt"


def module(name: str) -> Any:
    """Such as `net`. Nothing else of the system's Python comes with it."""
    if "mininet" not in sys.modules and not importlib.util.find_spec("mininet"):
        spec = importlib.machinery.PathFinder.find_spec("mininet", [DEBIAN_PACKAGES])
        if spec is None:
            raise CannotRun("Mininet is not installed; fix: apt-get install mininet")
        sys.modules["mininet"] = importlib.util.module_from_spec(spec)
    return importlib.import_module(f"mininet.{name}")


def require() -> None:
    from orchestrator.machines.features import require_programs

    require_programs(PROGRAMS, "--runtime mininet")
    module("log")
