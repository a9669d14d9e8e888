"""Whole FRR configurations and error texts. NETRIG_UPDATE_GOLDEN=1 writes them again."""

import codecs
import json
import re
from pathlib import Path

import pytest

from orchestrator.errors import InvalidFile
from orchestrator.lab.keys import NodeKeys
from orchestrator.labfile.loader import load_cases, load_lab
from orchestrator.plugins.planning import plan_lab
from orchestrator.protocols.frr import bfd, bgp, daemons, isis, kind, ospf, pim, static
from tests.lab.reader import load, refusal
from tests.lab.test_golden import compare

HERE = Path(__file__).parent
MANUAL = (HERE.parents[2] / "docs/nodes.md").read_text(encoding="utf-8")


def configs(lab):
    plans = plan_lab(lab).nodes
    return {n: plans[n].files["frr/frr.conf"] for n in plans if lab.nodes[n].kind == "frr"}


def pair(**keys):
    """JSON is YAML, and spares the test any quoting."""
    nodes = {"r1": {"kind": "frr", **keys}, "r2": {"kind": "frr", "bgp": {"asn": 2}}}
    return json.dumps({"nodes": nodes, "links": ["r1 -- r2"]})


@pytest.mark.parametrize("name", ["igp", "bgp"])
def test_configuration(name):
    found = configs(load_lab(HERE / f"configs/{name}.yaml"))
    text = "".join(f"! ---- {node}\n{config}" for node, config in found.items())
    compare(text, HERE / f"configs/{name}.conf")


@pytest.mark.parametrize("name", ["keys", "references"])
def test_error_text(name, monkeypatch):
    monkeypatch.chdir(HERE / "refused")
    with pytest.raises(InvalidFile) as caught:
        load_cases(f"{name}.yaml")
    compare(f"{caught.value}\n", HERE / f"refused/{name}.txt")


def test_own_lines_are_not_a_template():
    line = " description {{ 7 * 7 }} {% raw %} $(id) `id` 'ü' <b>"
    assert configs(load(pair(config=["interface eth1", line])))["r1"].endswith(f"{line}\n")


@pytest.mark.parametrize("end", ["\n", "\r", "\x85", "\u2028"])
@pytest.mark.parametrize(
    "keys",
    [
        {"bgp": {"asn": 1, "neighbors": {"r2": {"options": "passive@router rip"}}}},
        {"bgp": {"asn": 1, "networks": "10.0.0.0/8@router rip"}},
        {"ospf": {"area": "0@router rip"}},
        {"isis": {"area": "49.0001@router rip"}},
        {"static": {"default": "10.1.0.2@router rip"}},
        {"static": {"fe80::%x@router rip/64": "blackhole"}},
    ],
)
def test_a_value_cannot_start_a_line_of_its_own(keys, end):
    assert "nodes.r1." in refusal(pair(**keys).replace("@", json.dumps(end)[1:-1]))


FILTERED = {"bgp": {"asn": 1, "neighbors": {"r2": {"irr": {"set": "AS2", "server": "r2"}}}}}


@pytest.mark.parametrize(
    ("feature", "key", "name"),
    [
        ({"isis": {"sr": True}}, "daemons", "isis-te"),
        (FILTERED, "daemons", "irr-filters"),
        (FILTERED, "files", "irr-filters.json"),
        ({"pim": {"upstream": "color"}}, "files", "pimsh"),
        ({"pim": {"upstream": "color"}}, "files", "frr/pimd.conf"),
    ],
)
def test_a_name_that_a_protocol_takes_is_refused_only_beside_it(feature, key, name):
    own = {key: {name: "true"}}
    assert load(pair(**own)).nodes
    assert f'"{name}"' in refusal(pair(**feature, **own))


def test_free_text_starts_no_daemon():
    text = "! router rip\ninterface eth1\n description our bfd link\nrouter ospf6\n"
    assert daemons.needed_by(text) == ["ospf6d"]


CLEAN = "interface eth1\n description Zürich\nexit\nrouter ospf\n"


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.encode(),
        CLEAN.rstrip().encode(),
        codecs.BOM_UTF8 + CLEAN.encode(),
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.encode("cp1252"),
    ],
    ids=["clean", "no last line end", "BOM", "UTF-16 and CRLF", "CR", "Windows-1252"],
)
def test_a_saved_frr_conf_reads_like_a_clean_one(saved, tmp_path):
    (tmp_path / "r1.conf").write_bytes(saved)
    assert configs(load(pair(frr_conf="r1.conf"), tmp_path))["r1"] == CLEAN


def test_the_manual_describes_every_key():
    modules = (bfd, bgp, isis, kind, ospf, pim, static)
    models = [m for module in modules for n, m in vars(module).items() if n.endswith("Keys")]
    keys = {key for model in models for key in getattr(model, "model_fields", ())}
    assert keys - set(NodeKeys.model_fields) - set(re.findall(r"`(\w+)`", MANUAL)) == set()


def test_the_manuals_examples_load():
    examples = re.findall(r"```yaml\n(.*?)```", MANUAL, re.DOTALL)
    assert examples
    for example in examples:
        assert plan_lab(load(example)).nodes
