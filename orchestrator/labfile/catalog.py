"""The labs that ship with netrig."""

from pathlib import Path

from orchestrator.errors import BadInput, suggest
from orchestrator.labfile.importing import topology_in
from orchestrator.paths import shipped


def shipped_labs() -> dict[str, Path]:
    """By name, such as `ospf/ring`."""
    root = shipped("labs")
    return {f"{path.parent.name}/{path.stem}": path for path in sorted(root.glob("*/*.yaml"))}


def exercises() -> dict[str, Path]:
    """`workshop/pim` and `workshop/pim-solution`. Starts fail, so these are not shipped labs."""
    found: dict[str, Path] = {}
    for start in sorted(shipped("labs").glob("*/*/start.yaml")):
        name = f"{start.parent.parent.name}/{start.parent.name}"
        found |= {name: start, f"{name}-solution": start.with_name("solution.yaml")}
    return found


def find_lab(lab: str | Path) -> Path:
    """A file by that name, another tool's lab in such a folder, or else a shipped lab."""
    path = Path(lab)
    try:
        if path.exists() and not path.is_dir():
            return path
        if topology := topology_in(path):
            return topology
    except OSError as error:
        raise BadInput(f"{lab}: {error.strerror}") from None
    labs = shipped_labs() | exercises()
    if found := labs.get(str(lab).removesuffix(".yaml")):
        return found
    raise BadInput(f"{lab}: no such file or shipped lab{suggest(str(lab), labs)}")
