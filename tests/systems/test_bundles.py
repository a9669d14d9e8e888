"""Saving and loading, on a cache of small stand-in entries. A nightly check uses real ones."""

import io
import json
import os
import tarfile

import pytest

from orchestrator.bundles import contents, loading, saving
from orchestrator.errors import BadInput
from orchestrator.machines.qemu import QemuMachine
from orchestrator.machines.uml import UmlMachine
from orchestrator.systems.catalog import System

PACKAGE = {"name": "libc6", "version": "2.41-1", "source": "glibc", "source_version": "2.41-1"}
ROOT = f"{System.of('debian-13').folder.name}/root"


def state_of(folder):
    return {
        str(path.relative_to(folder)): os.readlink(path)
        if path.is_symlink()
        else (path.stat().st_mode & 0o100, path.is_file() and path.read_bytes())
        for path in folder.rglob("*")
    }


@pytest.fixture
def bundle(tmp_path, monkeypatch):
    """Afterwards the cache is `new/cache`, which does not exist."""
    monkeypatch.setenv("NETRIG_CACHE", str(tmp_path / "old"))
    for machine in (UmlMachine, QemuMachine):
        monkeypatch.setattr(machine, "prepare", lambda self, say: None)
    kernel, folder, pim = contents.entries(system := System.of("debian-13"))
    files = {
        kernel / "config": "#\n#\n# Linux/um 6.12.9 Kernel Configuration\n",
        folder / "packages.json": json.dumps({"libc6": PACKAGE}),
        folder / "root/usr/share/common-licenses/GPL-2": "the licence",
        pim / "pimd": os.urandom(50_000).hex(),
    }
    for path, text in files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    (pim / "pimd").chmod(0o755)
    (folder / "root/bin").symlink_to("usr/bin")
    (folder / "root/usr/run").symlink_to("/run")
    saving.save(file := tmp_path / "bundle.tar.gz", system, print)
    monkeypatch.setenv("NETRIG_CACHE", str(tmp_path / "new/cache"))
    return file


def members_of(file):
    with tarfile.open(file) as archive:
        return [(m, archive.extractfile(m).read() if m.isreg() else b"") for m in archive]


def rewrite(file, members):
    with tarfile.open(file, "w:gz") as archive:
        for member, content in members:
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))


def assert_refused(file, words):
    before = state_of(file.parent)
    with pytest.raises(BadInput, match=words):
        loading.load(file)
    assert state_of(file.parent) == before


def test_a_loaded_bundle_gives_the_same_cache(bundle, tmp_path):
    system, added = loading.load(bundle)
    assert system.name == "debian-13" and len(added) == 3
    assert state_of(tmp_path / "new/cache") == state_of(tmp_path / "old")
    assert loading.load(bundle)[1] == []


def test_it_holds_licences_and_tells_where_the_sources_are(bundle):
    texts = {member.name: content for member, content in members_of(bundle)}
    assert texts["licences/GPL-2"] == b"the licence"
    assert texts["kernel-changes/uml.patch"] and texts["pim-changes/frr-10.3.patch"]
    assert b"libc6 2.41-1, from glibc=2.41-1" in texts["SOURCES.txt"]
    assert b"Linux/um 6.12.9," in texts["SOURCES.txt"]


@pytest.mark.parametrize("share", [0, 0.001, 0.3, 0.9, 0.99999])
def test_a_cut_or_changed_file_is_refused(bundle, share):
    whole = bundle.read_bytes()
    place = int(len(whole) * share)
    bundle.write_bytes(whole[:place])
    assert_refused(bundle, "damaged")
    bundle.write_bytes(whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :])
    assert_refused(bundle, "damaged")


def test_a_changed_missing_or_repeated_member_is_refused(bundle):
    members = members_of(bundle)
    rewrite(bundle, [(m, b"other" if m.name.endswith("/pimd") else c) for m, c in members])
    assert_refused(bundle, "pimd' does not match its checksum")
    rewrite(bundle, members[:-1])
    assert_refused(bundle, "it lacks")
    rewrite(bundle, [*members, members[-1]])
    assert_refused(bundle, "is not as its list of members says")
    rewrite(bundle, members[1:])
    assert_refused(bundle, "is not a netrig bundle")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"format": 2}, "a format that this netrig does not know"),
        ({"architecture": "riscv64"}, "is for riscv64"),
        ({"system": "debian-99"}, "a system that this netrig does not know"),
        ({"system": "debian-12"}, "needs others"),
        ({"size": 1 << 40}, "limit of 8 GiB"),
        ({"size": 10}, "is not as its list of members says"),
        ({"members": []}, "cannot be read"),
        ({"packages": [1]}, "cannot be read"),
    ],
)
def test_a_foreign_bundle_is_refused(bundle, change, words):
    (header, listing), *rest = members_of(bundle)
    rewrite(bundle, [(header, json.dumps(json.loads(listing) | change).encode()), *rest])
    assert_refused(bundle, words)


@pytest.mark.parametrize(
    ("name", "fields"),
    [
        ("../beside", {}),
        ("{tmp}/beside", {}),
        (f"{ROOT}/..", {"type": tarfile.DIRTYPE}),
        (f"{ROOT}/bin/through-a-link", {}),
        (f"{ROOT}/usr/up", {"type": tarfile.SYMTYPE, "linkname": "../../.."}),
        (f"{ROOT}/etc", {"type": tarfile.SYMTYPE, "linkname": "{tmp}"}),
        ("link", {"type": tarfile.SYMTYPE, "linkname": "{tmp}"}),
        (f"{ROOT}/hard", {"type": tarfile.LNKTYPE, "linkname": "{tmp}/bundle.tar.gz"}),
        (f"{ROOT}/pipe", {"type": tarfile.FIFOTYPE}),
        (f"{ROOT}/set-user", {"mode": 0o4755}),
    ],
)
def test_an_unsafe_member_is_refused(bundle, tmp_path, name, fields):
    member = tarfile.TarInfo(name.format(tmp=tmp_path))
    for key, value in fields.items():
        setattr(member, key, value.format(tmp=tmp_path) if key == "linkname" else value)
    rewrite(bundle, [*members_of(bundle), (member, b"")])
    assert_refused(bundle, "is unsafe")
