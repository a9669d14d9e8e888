import pytest

from orchestrator.errors import BadInput, InvalidFile
from orchestrator.labfile.loader import load_cases
from tests.lab.reader import PAIR, load, refusal

CASES = PAIR + "params: {x: 1, y: 1}\ncases: {first: {set: {x: 2}}, second: {set: {x: 3, y: 3}}}"


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("$dead $dead-time ${dead}0", "3s 9s 3s0"),
        ("$deadline $HOME $$ $(date) ${other}", "$deadline $HOME $$ $(date) ${other}"),
        ("$again", "$dead"),
        ("on $some, $flag", "on a,b, true"),
        ("$net", "49.0010"),
    ],
)
def test_params_in_text(written, meant):
    params = "{dead: 3s, dead-time: 9s, again: $dead, some: [a, b], flag: true, net: 49.0010}"
    assert load(f"{PAIR}params: {params}\ndescription: {written}").description == meant


def test_a_param_alone_keeps_its_type():
    lab = load(PAIR + "params: {p: {n: [1, true]}}\nexpect: {c: {node: a, run: date, json: $p}}")
    assert lab.command_checks[0].json == {"n": [1, True]}


def test_the_command_line_beats_the_case_which_beats_the_default():
    assert load(CASES).params == {"x": 2, "y": 1}
    assert load(CASES, case="second", params={"y": 4}).params == {"x": 3, "y": 4}


def test_an_unknown_case_or_param_is_bad_input():
    with pytest.raises(BadInput, match=r'no case "secnd" \(did you mean "second"'):
        load(CASES, case="secnd")
    with pytest.raises(BadInput, match=r'no param "z" \(choose from: x, y'):
        load(CASES, params={"z": 1})


def test_a_fault_under_a_key_with_a_param_keeps_its_line():
    text = "params: {n: 3}\nnodes:\n  h1..h$n:\n    kind: host\n    gatway: none"
    assert refusal(text).startswith("lab.yaml:5: nodes.h1..h3.gatway: unknown key")


def test_checking_all_cases_finds_a_fault_of_the_last(tmp_path):
    text = PAIR + "params: {t: 1s}\nsettle: $t\ncases: {good: , bad: {set: {t: soon}}}"
    (tmp_path / "lab.yaml").write_text(text)
    assert load(text).settle == 1
    with pytest.raises(InvalidFile, match='settle: "soon" is not a time'):
        load_cases(tmp_path / "lab.yaml")
