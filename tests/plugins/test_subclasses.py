"""A plug-in's subclass of a kind or medium is treated as its base is, by every built-in part."""

import re
import shutil
import sys
import types
from importlib.metadata import EntryPoint

import pytest

from orchestrator import entry_points
from orchestrator.jsonable import dumps, restore
from orchestrator.lab.model import Step, Verb
from orchestrator.labfile.catalog import find_lab
from orchestrator.labfile.loader import load_lab
from orchestrator.plugins import parts, planning, registry
from orchestrator.plugins.base import Kind
from orchestrator.plugins.container import ContainerSpec, container_of

LABS = [
    "irr/set-collision",
    "ospf/ring",
    "radio/lossy",
    "rpl/border",
    "rpl/cooja-diamond",
    "rpl/global-repair",
    "sr/failure",
    "sturp/radio",
]


@pytest.fixture
def subclassed(monkeypatch):
    """Registers an empty subclass `sub-NAME` of each kind and medium. Gives the NAMEs."""
    module = types.ModuleType("subclasses")
    monkeypatch.setitem(sys.modules, module.__name__, module)
    bases = [(group, name) for group in ("kinds", "media") for name in registry.names(group)]
    for number, (group, name) in enumerate(bases):
        setattr(module, f"Sub{number}", type("Sub", (registry.load(group, name),), {}))
        point = EntryPoint(f"sub-{name}", f"subclasses:Sub{number}", f"netrig.{group}")
        monkeypatch.setitem(entry_points._installed()[group], point.name, point)
    yield [name for _, name in bases]
    entry_points.load.cache_clear()
    entry_points.bases.cache_clear()


def outcome(path):
    lab = load_lab(path)
    metrics = [name for meter in parts.meters(lab) for name in meter.names()]
    return dumps(planning.plan_lab(lab)).replace("sub-", ""), metrics, lab.events


@pytest.mark.parametrize("name", LABS)
def test_a_lab_of_subclasses_has_the_same_plan(name, subclassed, tmp_path):
    shutil.copytree(find_lab(name).parent, tmp_path / "labs")
    path = tmp_path / "labs" / find_lab(name).name
    plain, text = outcome(path), path.read_text()
    named = rf"(?m)((?:kind|medium): |^  [\w.]+: )({'|'.join(subclassed)})(?=[,}}]|$)"
    path.write_text(re.sub(named, r"\1sub-\2", text))
    assert path.read_text() != text
    assert outcome(path) == plain


def test_a_kind_may_read_and_override_its_container_fields_as_in_the_first_release():
    frr = registry.kind("frr")

    class Old(frr):
        capabilities = (*frr.capabilities, "SYS_TIME")
        runs_image = True

        @property
        def stand_in(self):
            return f"{super().stand_in} on its own"

    assert (Kind.image, Kind.capabilities, frr.image) == ("daemons", (), "frr")
    assert container_of(Old(None)) == ContainerSpec(
        "frr",
        (*frr.container.capabilities, "SYS_TIME"),
        frr.container.image_paths,
        runs_image=True,
        stand_in="the installed FRR runs on its own",
    )


@pytest.mark.parametrize(
    ("stored", "verb"),
    [
        ({"call": {"target": "orchestrator.runner.steps:kill"}}, Verb.KILL),
        ({"call": {"target": "other.live:kill"}}, None),
        ({"call": {"target": "other.live:crash"}, "verb": "kill"}, Verb.KILL),
    ],
)
def test_a_stored_step_has_its_verb_with_or_without_the_field(stored, verb):
    assert restore(Step, {"text": "", **stored}).verb is verb
