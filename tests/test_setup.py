"""The installer, against stand-ins for the package managers, sudo and systemd."""

import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
TOOLS = ("awk", "cat", "cut", "dirname", "env", "grep", "sed", "sort", "tr")
LAST = "for last; do :; done\n"
HAS = f'{LAST}case " $INSTALLED " in *" $last "*) ;; *) exit 1 ;; esac\n'
OFFERS = f'{LAST}case " $UNKNOWN " in *" $last "*) exit 1 ;; esac\n'
INSTALL = 'echo "${0##*/} $*" >> log; echo ssh.service enabled >> units\n'
INSTALL += '[ -z "$CUT" ] || kill $PPID\n'
COMMON = {
    "id": "echo 1000",
    # It starts nothing that could change this machine.
    "sudo": 'case $1 in apt-get|env|systemctl) exec "$@" ;; tee) cat ;; esac',
    "systemctl": 'case $1 in list-*) cat units ;; *) echo "systemctl $*" >> log ;; esac',
}
MANAGERS = {
    "apt": {
        "dpkg-query": f"{HAS}printf installed",
        "apt-cache": f"{OFFERS}echo 'Candidate: 1'",
        "apt-get": 'case "$*" in *update) exit ;; *simulate*docker.io*) exit 100 ;;'
        f" *simulate*) exit ;; esac\n{INSTALL}",
    },
    "dnf": {
        "rpm": HAS,
        "dnf": f'case "$*" in *repoquery*) {OFFERS}echo 1; exit ;; esac\n{INSTALL}',
    },
    "pacman": {"pacman": f"case $1 in -T) {HAS}exit ;; -Si) {OFFERS}exit ;; esac\n{INSTALL}"},
}


@pytest.fixture
def install(tmp_path):
    def run(manager, *lists, installed="", unknown="", cut=""):
        (folder := tmp_path / "bin").mkdir()
        for tool in TOOLS:
            (folder / tool).symlink_to(shutil.which(tool))
        for name, text in (COMMON | MANAGERS[manager]).items():
            (folder / name).write_text(f"#!/bin/sh\n{text}\n")
            (folder / name).chmod(0o755)
        (tmp_path / "units").write_text("cron.service enabled\n")
        (tmp_path / "log").touch()
        env = {
            "PATH": str(folder),
            "INSTALLED": f"dpkg {installed}",
            "UNKNOWN": unknown,
            "CUT": cut,
        }
        files = [ROOT / f"scripts/packages/{name}.txt" for name in lists]
        command = [ROOT / "scripts/install-packages", *files]
        done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
        return done, (tmp_path / "log").read_text().splitlines()

    return run


@pytest.mark.parametrize(
    ("manager", "names"),
    [
        ("apt", "debian-archive-keyring frr iproute2 iputils-ping mmdebstrap"),
        ("dnf", "debian-keyring debootstrap frr iproute-tc iputils"),
        ("pacman", "debian-archive-keyring debootstrap iproute2 iputils"),
    ],
)
def test_it_says_and_installs_what_is_missing_by_the_managers_names(install, manager, names):
    done, log = install(manager, "core", "system", installed="ethtool nftables")
    assert (done.returncode, done.stdout) == (0, f"Installing with {manager}: {names}\n")
    assert log[0].startswith(manager) and log[0].endswith(f" {names}")
    assert log[1:] == ["systemctl -q disable ssh.service"]


def test_nothing_is_done_if_nothing_is_missing(install):
    done, log = install("apt", "docker-test", installed="docker-ce")
    assert (done.returncode, done.stdout, log) == (0, "", [])


def test_a_package_that_would_remove_another_or_is_not_offered_is_left_out(install):
    done, log = install("apt", "docker-test", "babel", "irr", unknown="bgpq4")
    assert done.returncode == 0 and "--no-remove" in log[0] and log[0].endswith("recommends babeld")
    assert "Leaving out docker.io" in done.stderr and "Leaving out bgpq4" in done.stderr


def test_an_interrupted_installation_leaves_no_service_enabled(install):
    done, log = install("apt", "ssh-test", cut="yes")
    assert done.returncode == 130 and log[-1] == "systemctl -q disable ssh.service"


def test_a_python_that_is_too_old_is_refused_before_anything_is_installed(tmp_path):
    for name in ("Makefile", "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path)
    command = ["make", "setup-core", "PYTHON=false"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode and "Python 3.11 or later" in done.stderr
    assert "install-packages" not in done.stderr
