import json

import pytest

from orchestrator.errors import BadInput
from orchestrator.jsonable import dumps, restore
from orchestrator.lab.model import Lab
from orchestrator.labfile.catalog import find_lab, shipped_labs
from orchestrator.labfile.loader import load_cases


@pytest.mark.parametrize("name", shipped_labs())
def test_every_case_loads_judges_something_and_survives_saving(name):
    labs = load_cases(name)
    assert [lab.case for lab in labs] == (labs[0].cases or [None])
    for lab in labs:
        assert lab.description
        assert lab.expectations or lab.command_checks
        assert dumps(restore(Lab, json.loads(dumps(lab)))) == dumps(lab)


def test_a_file_comes_before_a_shipped_lab_of_its_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert find_lab("ospf/ring.yaml") == shipped_labs()["ospf/ring"]
    (tmp_path / "ospf").mkdir()
    (tmp_path / "ospf/ring.yaml").touch()
    assert find_lab("ospf/ring.yaml").absolute() == tmp_path / "ospf/ring.yaml"


def test_a_misspelt_lab_suggests_a_shipped_one():
    with pytest.raises(BadInput, match='did you mean "ospf/ring"'):
        find_lab("ospf/rign")
