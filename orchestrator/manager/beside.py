"""Runs a plug-in's program, such as a simulator, beside the runner of a lab that both play."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from orchestrator.lab.model import Lab
from orchestrator.manager.relay import Relay
from orchestrator.plugins import parts
from orchestrator.plugins.base import ExternalRunner


def partner_of(lab: Lab) -> ExternalRunner[Any] | None:
    external = (e for e in parts.extras_of(lab, lab).values() if isinstance(e, ExternalRunner))
    return next((each for each in external if not each.plays_alone(lab)), None)


@contextlib.contextmanager
def answering(relay: Relay, lab: Lab, folder: Path) -> Iterator[None]:
    """Lets the lab's partner, if it has one, answer the runner's questions."""
    if partner := partner_of(lab):
        with partner.beside(lab, folder, lambda: relay.stopping) as answer:
            relay.answer_with(answer)
            yield
    else:
        yield
