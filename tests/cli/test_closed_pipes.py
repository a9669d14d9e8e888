"""A reader that leaves, as `head -1` does, must not read as a failed expectation."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.support import NETRIG

pytestmark = pytest.mark.lab

STORED = Path(__file__).parents[1] / "measure/stored/triangle-1"


@pytest.mark.parametrize(
    ("arguments", "status"),
    [(["report", "run"], 141), (["--help"], 141), (["report", "absent"], 2), (["--wrong"], 2)],
)
def test_the_exit_status_with_no_reader(tmp_path, arguments, status):
    shutil.copytree(STORED, tmp_path / "run")
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "w") as pipe:
        done = subprocess.run([NETRIG, *arguments], cwd=tmp_path, stdout=pipe, stderr=pipe)
    assert done.returncode == status
