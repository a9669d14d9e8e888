"""Where netrig finds what it ships, and where it keeps its cache."""

import os
import sys
from pathlib import Path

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
