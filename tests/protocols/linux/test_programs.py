"""The `host` and `linux` kinds, and their users' programs."""

import json

import pytest

from orchestrator import api
from orchestrator.errors import CannotRun
from tests.lab.reader import refusal
from tests.support import assert_passed


@pytest.mark.parametrize("case", [lab.case for lab in api.check("basics/linux")])
def test_shipped_case(run_lab, case):
    assert_passed(run_lab("basics/linux", case, clock="virtual"))


def test_files_variables_and_arguments_stay_text(up_lab, tmp_path):
    text = "{{ 7 * 7 }} $(id) `id` 'a' \"b\" ü; exit 1"
    (tmp_path / "saved.txt").write_text(f"{text}\n", encoding="utf-16", newline="\r\n")
    files = {"a/b.txt": text, "copy": {"from": "saved.txt"}, "save": '#!/bin/sh\necho "$1" > said'}
    node = {"kind": "linux", "env": {"TEXT": text}, "files": files, "run": [["./save", text]]}
    lab = up_lab(json.dumps({"nodes": {"a": node}}) + "\n", kernel="host")
    assert lab.exec("a", "cat a/b.txt").output == text
    assert lab.exec("a", "cat copy said; printenv TEXT").output == f"{text}\n" * 3


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("run: echo no disk; exit 4", ["a: run-1 exited with status 4", "no disk"]),
        ("daemons: {web: echo port taken}", ["a: web exited with status 0", "port taken"]),
        ("daemons: {web: [no-such-program]}", ["a: cannot start no-such-program"]),
        ("ready: echo not yet; false", ['"echo not yet; false" exits with status 1: not yet']),
    ],
    ids=["command", "daemon", "missing", "ready"],
)
def test_a_program_that_fails_ends_the_run(run_lab, keys, words):
    lab = f"deadline: 5s\nduration: 5s\nnodes:\n  a: {{kind: linux, {keys}}}\n"
    with pytest.raises(CannotRun) as caught:
        run_lab(lab, clock="virtual")
    assert [word for word in words if word not in str(caught.value)] == []


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("files: {../x: a}", "is not a path inside the node's folder"),
        ("files: {/etc/x: a}", "is not a path inside the node's folder"),
        ("files: {web.log: a}", "names that end in .log are kept"),
        ("files: {a: x, a/b: y}", 'clashes with the node\'s file "a/b"'),
        ("files: {a: [x]}", 'should be text, or "{from: FILE}"'),
        ("env: {A=B: x}", '"A=B" cannot name an environment variable'),
        ("run: ls, daemons: {run-1: ls}", 'already has a process "run-1"'),
    ],
)
def test_bad_keys_are_refused(keys, message):
    text = refusal(f"nodes:\n  a: {{kind: linux, {keys}}}\n")
    assert text.startswith("lab.yaml:2: nodes.a.")
    assert message in text
