"""docs/lab-file.md stays true."""

import re
from pathlib import Path

import pytest

from orchestrator.lab import keys
from orchestrator.plugins import actions
from tests.lab.reader import load

MANUAL = (Path(__file__).parents[2] / "docs/lab-file.md").read_text(encoding="utf-8")
EXAMPLES = re.findall(r"```yaml\n(.*?)```", MANUAL, re.DOTALL)


@pytest.mark.parametrize("number", range(len(EXAMPLES)))
def test_each_example_loads_in_every_case(number):
    for case in load(EXAMPLES[number]).cases or [None]:
        assert load(EXAMPLES[number], case=case).links


def test_every_key_of_the_core_is_described():
    models = [
        m for module in (keys, actions) for n, m in vars(module).items() if n.endswith("Keys")
    ]
    wanted = {field.alias or key for m in models for key, field in m.model_fields.items()}
    assert wanted - set(re.findall(r"`\{?(\w+)[`:]", MANUAL)) == set()
