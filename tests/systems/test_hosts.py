"""The conditions of other distributions, as far as they can be made here."""

import hashlib
import json

import pytest

from orchestrator import needs
from orchestrator.errors import CannotRun
from orchestrator.machines import choose, confinement, debian
from orchestrator.machines.qemu import QemuMachine
from orchestrator.machines.uml import UmlMachine
from orchestrator.needs import Needs, Program
from orchestrator.protocols.frr import daemons
from orchestrator.runtimes.docker import engine


def test_with_no_kernel_that_will_do_every_remedy_is_listed(monkeypatch):
    def refuse(machine, say):
        raise CannotRun(f"no {machine.name} here")

    monkeypatch.setattr(choose, "host_gaps", lambda names, _: {"namespaces": "refused"})
    monkeypatch.setattr(UmlMachine, "prepare", refuse)
    monkeypatch.setattr(QemuMachine, "prepare", refuse)
    with pytest.raises(CannotRun) as raised:
        choose.choose_machine("auto", None, Needs(), print)
    for remedy in ("no uml", "no qemu", "as root", "apparmor_restrict", "bundle load", "--host"):
        assert remedy in str(raised.value)


def test_advice_names_apt_only_where_there_is_one(monkeypatch, tmp_path):
    monkeypatch.setattr(needs, "DPKG_STATUS", tmp_path / "status")
    assert needs.how_to_install("frr") == "install what Debian calls frr"
    (tmp_path / "status").write_text("Package: dpkg\n")
    assert needs.how_to_install("frr", "bc") == "apt-get install bc frr"


def test_frr_is_found_where_fedora_keeps_it(monkeypatch, tmp_path):
    monkeypatch.setattr(daemons, "FOLDER", "/nowhere")
    monkeypatch.setattr(daemons, "OTHER_FOLDERS", (str(tmp_path),))
    assert not daemons.program("zebra").find()
    (tmp_path / "zebra").touch(0o755)
    assert daemons.program("zebra").find() == str(tmp_path / "zebra")


@pytest.mark.parametrize(("enabled", "package"), [("Y", "frr"), ("N", "frr"), ("Y", "babeld")])
def test_apparmors_profiles_for_frr_call_for_a_guest(monkeypatch, tmp_path, enabled, package):
    (file := tmp_path / "enabled").write_text(enabled)
    monkeypatch.setattr(confinement, "ENABLED", file)
    monkeypatch.setattr(confinement, "FRR_PROFILE", file)
    why = confinement.obstacle(lambda: [Program("x", package)])
    assert bool(why) == ((enabled, package) == ("Y", "frr"))


def test_on_ubuntu_the_guests_come_from_debians_archive(monkeypatch, tmp_path):
    asked = []
    release = {"ID": "ubuntu", "VERSION_ID": "24.04"}
    monkeypatch.setattr(debian.platform, "freedesktop_os_release", lambda: release)
    monkeypatch.setattr(debian.bootstrap, "unpack", lambda _, *rest: asked.append(rest))
    tree = debian.unpack_from_debian(debian.Build("it", tmp_path, tmp_path, print), "linux-source")
    assert asked == [("trixie", ["linux-source"], tree)]


def test_dockers_context_names_the_engine(monkeypatch, tmp_path):
    monkeypatch.setenv("DOCKER_CONFIG", str(tmp_path))
    for name in ("DOCKER_HOST", "DOCKER_CONTEXT"):
        monkeypatch.delenv(name, raising=False)
    assert engine.socket_path() == "/var/run/docker.sock"
    folder = tmp_path / "contexts/meta" / hashlib.sha256(b"rootless").hexdigest()
    folder.mkdir(parents=True)
    (folder / "meta.json").write_text(json.dumps({"Endpoints": {"docker": {"Host": "unix:///a"}}}))
    (tmp_path / "config.json").write_text('{"currentContext": "rootless"}')
    assert engine.socket_path() == "/a"
    monkeypatch.setenv("DOCKER_CONTEXT", "absent")
    with pytest.raises(engine.NoEngine, match='context "absent"'):
        engine.socket_path()
    monkeypatch.setenv("DOCKER_HOST", "unix:///b")
    assert engine.socket_path() == "/b"
