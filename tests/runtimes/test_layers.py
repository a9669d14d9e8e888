"""A node's throwaway root, for a user inside a container."""

import subprocess
import sys
from pathlib import Path

import pytest

# A mount from an outer user namespace is locked, as a container's /etc/resolv.conf is.
LOCKED = 'mount --bind "$1" /etc/hosts && shift && exec unshare -Urm "$@"'
NODE = """
import os
from pathlib import Path
from orchestrator.runtimes.layers import cover_root

cover_root({}, [], [])
Path("/etc/netrig-mark").write_text("new")
print(Path("/etc/netrig-mark").read_text(), Path("/etc/hosts").read_text())
print(os.access("/etc/hosts", os.W_OK), os.path.exists("/etc/apt/apt.conf.d"))
"""


@pytest.mark.lab
def test_a_folder_that_holds_a_mount_takes_new_files(tmp_path):
    (hosts := tmp_path / "hosts").write_text("mounted")
    command = ["unshare", "-Urm", "sh", "-c", LOCKED, "sh", hosts, sys.executable, "-c", NODE]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.stdout == "new mounted\nFalse True\n", done.stderr
    assert not Path("/etc/netrig-mark").exists()
