"""A lab as files that a person opens in a simulator."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from orchestrator.errors import BadInput
from orchestrator.labfile.loader import load_lab
from orchestrator.manager.staging import refuse_used
from orchestrator.simulators.backend import backend_of
from orchestrator.simulators.motes import is_mixed


def export(
    simulator: str,
    lab: str | Path,
    case: str | None = None,
    params: Mapping[str, Any] | None = None,
    seed: int = 1,
    out: str | Path | None = None,
) -> Path:
    """Returns the file to open. It needs the firmware, but not the simulator."""
    loaded = load_lab(lab, case, params, seed)
    if "simulator" not in loaded.extras or backend_of(loaded).settings.name != simulator:
        raise BadInput(f'{lab}: only a lab with "simulator: {simulator}" can be exported to it')
    if is_mixed(loaded):
        raise BadInput(f"{lab}: a mixed lab cannot be exported, as {simulator} runs only its motes")
    refuse_used(folder := Path(out or f"{loaded.name}-{simulator}"))
    backend = backend_of(loaded)
    backend.write(folder, window=True)
    return folder / backend.entry
