"""Moves a lab from the host to a guest, when one of its commands finds a kernel feature missing."""

import re
import shutil
from pathlib import Path

from orchestrator.errors import CannotRun
from orchestrator.machines.base import Say
from orchestrator.machines.choose import guest_for
from orchestrator.recording.folder import Recording

# How ip, tc, bridge, nft, iptables and sysctl say that the kernel lacks something.
_LACKING = re.compile(
    r"Unknown device type|(Operation|Protocol|Address family) not supported"
    r"|(qdisc|Qdisc) (kind is unknown|not found)|TC classifier not found|Failed to load TC action"
    r"|Could not process rule: No such file|missing kernel module|do you need to insmod"
    r"|CONFIG_\w+ is not enabled|Requested (type|\w+ algorithm) not found"
    r'|cannot stat /proc/sys/net|add tunnel "\w+" failed: No such device'
)


def move_to_guest(kernel: str, folder: str, reason: str, say: Say) -> str | None:
    """The guest in which to try again after a failure, if any. It empties the run folder."""
    if kernel != "auto" or not (lacking := _LACKING.search(reason)):
        return None
    info = Recording(folder).info
    # A guest cannot reach the host's containers.
    if (info.kernel, info.runtime) != ("host", "netns"):
        return None
    say(reason)
    try:
        guest = guest_for(f'a command failed on the host with "{lacking[0]}"', say)
    except CannotRun as error:
        say(str(error))
        return None
    say('The lab starts again. To go to a guest at once, name the feature under "needs".')
    for path in Path(folder).iterdir():
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink()
    return guest
