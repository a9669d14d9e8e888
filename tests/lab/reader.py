"""Loads labs from text."""

from pathlib import Path

import pytest

from orchestrator.errors import InvalidFile
from orchestrator.labfile.document import parse_document
from orchestrator.labfile.loader import build_lab

PAIR = "nodes: {a: host, b: host}\nlinks: [a -- b]\n"


def load(text, folder=Path(), **options):
    return build_lab(parse_document(text, "lab.yaml"), folder, **options)


def refusal(text, **options):
    """The whole message with which a lab is refused."""
    with pytest.raises(InvalidFile) as caught:
        load(text, **options)
    return str(caught.value)


def ring(hosts):
    links = "".join(f"  - h{n} -- h{n % hosts + 1}\n" for n in range(1, hosts + 1))
    return f"nodes:\n  h1..h{hosts}: host\nlinks:\n{links}"
