"""AppArmor confines a program by its path, also inside a lab. A guest kernel has no AppArmor."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path

from orchestrator.needs import Program

ENABLED = Path("/sys/module/apparmor/parameters/enabled")
# Ubuntu's profiles for FRR share it. They deny the daemons a node's folder.
FRR_PROFILE = Path("/etc/apparmor.d/abstractions/frr")


def obstacle(programs: Callable[[], Iterable[Program]]) -> str:
    """Why the lab's programs cannot run on the host's kernel, or nothing if they can."""
    if not (os.path.exists(FRR_PROFILE) and os.access(ENABLED, os.R_OK)):
        return ""
    confined = ENABLED.read_text().startswith("Y") and any(p.package == "frr" for p in programs())
    return "AppArmor confines FRR on this host" if confined else ""
