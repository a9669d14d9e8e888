"""Each folder here is a release: the names that it offered, and its example plug-in, unchanged."""

import dataclasses
import inspect
import json
import os
import pkgutil
import subprocess
import sys
from importlib import import_module
from importlib.metadata import entry_points
from pathlib import Path

import click
import pytest

from orchestrator import moved
from orchestrator.cli.main import netrig as root_command

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/names.json"))
by_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def has_command(words):
    command = root_command
    for word in words:
        if word.startswith("-"):
            return any(word in [*each.opts, *each.secondary_opts] for each in command.params)
        command = command.get_command(click.Context(command), word)
    return command is not None


def has_entry_point(name):
    group, point = name.split(":")
    return [each.load() for each in entry_points(group=group, name=point)] != []


def has_python_name(name):
    path, _, argument = name.removesuffix(")").partition("(")
    owner_path, last = f"orchestrator.{path}".rsplit(".", 1)
    owner = pkgutil.resolve_name(owner_path)
    if argument:
        return argument in inspect.signature(getattr(owner, last)).parameters
    fields = dataclasses.fields(owner) if dataclasses.is_dataclass(owner) else ()
    return hasattr(owner, last) or last in [field.name for field in fields]


def still_works(name):
    if name.split()[0] == "netrig":
        return has_command(name.split()[1:])
    return has_entry_point(name) if ":" in name else has_python_name(name)


@by_release
def test_every_name_flag_and_entry_point_is_still_there(release):
    names = json.loads((release / "names.json").read_text())
    assert [name for name in names if not still_works(name)] == []


@by_release
def test_every_module_imports_by_its_old_path_as_the_same_module(release):
    for old in (release / "modules.txt").read_text().split():
        present = moved.PREFIX + moved.present_path(old.removeprefix(moved.PREFIX))
        assert import_module(old) is sys.modules[present]
        assert sys.modules[present].__name__ == present


def test_renamed_classes_and_functions_keep_their_old_names():
    for path, names in moved.NAMES.items():
        module = import_module(moved.PREFIX + path)
        for old, new in names.items():
            assert getattr(module, old) is pkgutil.resolve_name(moved.PREFIX + new)
        assert not hasattr(module, "no_such_name")


@by_release
def test_the_example_plugin_still_runs(release, netrig, tmp_path):
    site, plugin = tmp_path / "site", release / "plugin"
    install = [sys.executable, "-m", "pip", "install", "--no-deps", "--target", site, plugin]
    subprocess.run(install, check=True, capture_output=True)
    env = {**os.environ, "PYTHONPATH": str(site)}
    done = netrig("run", plugin / "line.yaml", "--kernel=host", "--out", "run", env=env)
    assert done.returncode == 0, done.stdout + done.stderr
    assert json.loads((tmp_path / "run/result.json").read_text())["metrics"]["news.tellers"] == 5
