"""The lab keys, and what is said when the daemons cannot be built."""

import json
import re
from pathlib import Path

import pytest

from orchestrator.errors import CannotRun
from orchestrator.plugins import planning
from orchestrator.protocols.frr import daemons
from orchestrator.protocols.frr.pim import PimKeys
from orchestrator.protocols.pim import build
from orchestrator.protocols.pim.keys import PortKeys, SelectionKeys
from tests.lab.reader import load, refusal

MANUAL = (Path(__file__).parents[3] / "docs/pim.md").read_text(encoding="utf-8")


def text(ip="v4", **keys):
    nodes = {"r": {"kind": "frr", "pim": keys}, "up": "frr", "down": "frr"}
    return json.dumps({"ip": ip, "nodes": nodes, "links": ["up -- r -- down"]})


def plan(**keys):
    return planning.plan_lab(load(text(**keys))).nodes["r"]


def binary(node_plan, name="pimd"):
    return next(process.argv[0] for process in node_plan.processes if process.name == name)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"upstream": "colour"}, "color"),
        ({"color": 2**32}, "color"),
        ({"color": -1}, "color"),
        ({"color": True}, "color"),
        ({"color_option": 65002}, "one of Arista's options"),
        ({"color_option": 31}, "color_option"),
        ({"upstream": "cisco", "ecmp": True}, '"ecmp" means "upstream: frr-hash"'),
        ({"downstream": "r"}, 'none of these is a neighbour of "r"'),
        ({"interfaces": {"eth9": {"tie_break": 1}}}, 'no interface, link or neighbour "eth9"'),
        ({"ip": "v6", "upstream": "color", "rp": "10.0.0.1"}, "in IPv6, name a node"),
        ({"ip": "v6"}, "IPv4"),
    ],
)
def test_bad_keys_are_refused(keys, message):
    assert message in refusal(text(**keys))


def test_the_colour_goes_to_the_downstream_neighbours():
    config = plan(upstream="color", color=0, downstream="down").files["frr/pimd.conf"]
    coloured = re.findall(r"interface (\S+)\n(?: .*\n)* ip pim .*advertise-color 0\n", config)
    assert coloured == ["eth2"]


def test_each_ip_version_gets_its_daemon():
    dual = plan(ip="dual", upstream="cisco")
    assert [binary(dual, n) for n in build.PROGRAMS] == [
        str(build.folder() / n) for n in build.PROGRAMS
    ]
    assert "pimd" not in [process.name for process in plan(ip="v6", upstream="cisco").processes]


@pytest.mark.parametrize("version", ["9.1.2", "10.30", "8.5", "unknown"])
def test_another_frr_runs_stock_labs_alone(monkeypatch, version):
    monkeypatch.setattr(daemons, "version", lambda: version)
    with pytest.raises(CannotRun, match=f"FRR 8.4 .* and 10.3 .* is {version}"):
        planning.prepare(load(text(upstream="router-id")), print)
    for upstream in ("first", "frr-hash"):
        planning.prepare(load(text(upstream=upstream, color=1)), pytest.fail)
        stock = plan(upstream=upstream, color=1)
        assert binary(stock) == daemons.stock("pimd").binary
        assert ("ip pim ecmp" in stock.files["frr/frr.conf"]) == (upstream == "frr-hash")


def test_missing_headers_name_packages_that_setup_installs(tmp_path):
    listed = (Path(__file__).parents[3] / "scripts/packages/pim.txt").read_text()
    for release in build.RELEASES.values():
        missing = build.missing_packages(release, include=tmp_path)
        assert "libelf-dev" in missing
        assert {*missing, *(t.package for t in build.TOOLS)} <= set(re.split(r"[\n|]", listed))


def test_the_manual_has_every_key():
    own = SelectionKeys.model_fields.keys() - PimKeys.model_fields.keys()
    assert [key for key in [*own, *PortKeys.model_fields] if f"| `{key}`" not in MANUAL] == []
