"""The labs that ship with netrig."""

from pathlib import Path

from orchestrator.errors import BadInput, suggest
from orchestrator.paths import shipped


def shipped_labs() -> dict[str, Path]:
    """By name, such as `ospf/ring`."""
    root = shipped("labs")
    return {f"{path.parent.name}/{path.stem}": path for path in sorted(root.glob("*/*.yaml"))}


def find_lab(lab: str | Path) -> Path:
    """A file if there is one by that name, or else a shipped lab."""
    path = Path(lab)
    try:
        if path.exists() and not path.is_dir():
            return path
    except OSError as error:
        raise BadInput(f"{lab}: {error.strerror}") from None
    labs = shipped_labs()
    if found := labs.get(str(lab).removesuffix(".yaml")):
        return found
    raise BadInput(f"{lab}: no such file or shipped lab{suggest(str(lab), labs)}")
