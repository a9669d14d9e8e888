"""Where netrig finds what it ships, and where it keeps its cache."""

import os
import stat
import sys
from pathlib import Path

from orchestrator.errors import CannotRun

PACKAGE = Path(__file__).resolve().parent


def python_command(module: str, *arguments: str, site: bool = False) -> list[str]:
    """Runs a module of this very package. Without `site` it starts faster: see `launch`."""
    options = ["-I"] if site else ["-I", "-S"]
    return [sys.executable, *options, str(PACKAGE / "launch.py"), module, *arguments]


def shipped(folder: str) -> Path:
    """`labs`, `templates` or `images`: inside the package in a wheel, beside it in a checkout."""
    in_wheel = PACKAGE / "shipped" / folder
    return in_wheel if in_wheel.is_dir() else PACKAGE.parent / folder


def cache_folder() -> Path:
    """Built kernels and daemons. The folder may not exist yet."""
    if chosen := os.environ.get("NETRIG_CACHE"):
        return Path(chosen).absolute()
    return own_cache_folder()


def own_cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "netrig"


def state_folder() -> Path:
    """Not under XDG_RUNTIME_DIR, which cron and sudo lack, and a logout removes."""
    folder = Path(os.environ.get("NETRIG_STATE_DIR") or f"/tmp/netrig-{os.geteuid()}").absolute()
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        found = folder.lstat()
    except OSError as error:
        raise CannotRun(f"cannot make {folder}: {error.strerror}") from None
    if not stat.S_ISDIR(found.st_mode) or found.st_uid != os.geteuid() or found.st_mode & 0o022:
        raise CannotRun(f"{folder} is not a folder of yours alone; set NETRIG_STATE_DIR to one")
    return folder
