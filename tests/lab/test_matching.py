import pytest

from orchestrator.lab.matching import mismatch
from orchestrator.lab.model import CommandCheck

OUTPUT = '{"up": true,\n"peers": [{"id": 1, "state": "Full"}, {"id": 2, "state": "Init"}]}'


@pytest.mark.parametrize(
    ("key", "holds", "fails"),
    [
        ("status", 0, 1),
        ("contains", "Full", "full"),
        ("lacks", "Down", "Init"),
        ("matches", '^"peers', "^Full"),
        ("json", {"up": True}, {"up": 1}),
        ("json", {}, {"down": None}),
        ("json", {"peers": [{"id": 2}, {"id": 1}]}, {"peers": [{"id": 2, "state": "Full"}]}),
    ],
)
def test_each_condition(key, holds, fails):
    assert mismatch(CommandCheck("c", "a", [], **{key: holds}), 0, OUTPUT) is None
    assert mismatch(CommandCheck("c", "a", [], **{key: fails}), 0, OUTPUT)


def test_output_that_is_not_json():
    assert mismatch(CommandCheck("c", "a", [], json={}), 0, "% No") == "the output is not JSON"
