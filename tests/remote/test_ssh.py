"""`--host`, against a real sshd on loopback."""

import contextlib
import json
import os
import signal
import socket
import subprocess

import pytest

from orchestrator import api
from orchestrator.errors import BadInput, CannotRun
from orchestrator.remote import client
from tests.remote.servers import USER, Relay, Sshd, make_key
from tests.support import NETRIG, assert_passed, eventually, processes_in, tshark

pytestmark = pytest.mark.lab

PAIR = """
nodes: {a: host, b: host}
links: [a -- b]
flows: {probe: {from: a, to: b, rate: 100/s, count: 10}}
expect: {probe.delivery: 100%}
"""
ENDLESS = PAIR.replace("count: 10", "duration: 800s")


@pytest.fixture(scope="module")
def sshd(tmp_path_factory):
    server = Sshd(tmp_path_factory.mktemp("sshd"))
    yield server
    server.stop()


class Home:
    """The user's ~/.ssh, in which `rig` names the server."""

    def __init__(self, folder, sshd):
        self.folder, self.sshd = folder, sshd
        self.known_hosts = folder / "known_hosts"
        self.known_hosts.write_text(f"[127.0.0.1]:{sshd.port} {sshd.host_keys['ed25519']}\n")
        self.configure()

    def configure(self, *lines, key=None):
        (self.folder / "config").write_text(f"Include {self.folder}/included\n")
        usual = ["HostName 127.0.0.1", f"Port {self.sshd.port}", "GlobalKnownHostsFile none"]
        usual += [f"IdentityFile {key or self.sshd.user_key}"]
        usual += [f"UserKnownHostsFile {self.known_hosts}"]
        (self.folder / "included").write_text("\n".join(["Host rig", *lines, "Host *", *usual, ""]))


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch, sshd):
    (folder := tmp_path / "home" / ".ssh").mkdir(parents=True)
    monkeypatch.setenv("HOME", str(folder.parent))
    for name in ("SSH_AUTH_SOCK", "NETRIG_SSH_CONFIG", "NETRIG_REMOTE"):
        monkeypatch.delenv(name, raising=False)
    return Home(folder, sshd)


@pytest.fixture
def refusal(run_lab, sshd):
    """Why a run does not start. Nobody has logged in by then."""

    def attempt():
        before = sshd.logins()
        with pytest.raises(CannotRun) as raised:
            run_lab(PAIR, host="rig")
        assert sshd.logins() == before
        return str(raised.value)

    return attempt


def nothing_left(sshd):
    return not processes_in(sshd.scratch) and not any(sshd.scratch.iterdir())


@contextlib.contextmanager
def endless_run(sshd, lab_file, out):
    command = [NETRIG, "run", lab_file(ENDLESS), "--host", "rig", "--out", out]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as run:
        try:
            # Progress arrives while the lab runs.
            assert any(line.startswith("ready after") for line in run.stderr)
            assert processes_in(sshd.scratch)
            yield run
        finally:
            run.kill()


def test_a_lab_goes_out_with_its_files_and_its_folder_comes_back(netrig, sshd, tmp_path):
    (sshd.hidden / "note.txt").write_text("a small file\n")
    (sshd.hidden / "dump.rpsl").write_text("route: 192.0.2.0/24\norigin: AS64500\nsource: TEST\n")
    (sshd.hidden / "lab.yaml").write_text(
        """
        nodes:
          a: {kind: host, env: {AREA: 49.0010}, files: {note: {from: note.txt}}}
          b: {kind: irr, sources: TEST, dumps: dump.rpsl}
        links: [{link: a -- b, subnet: 10.1.1.0/24}]
        flows: {probe: {from: a, to: b, rate: 100/s, count: 10}}
        expect:
          probe.delivery: 100%
          small: {node: a, run: cat note, contains: a small file}
          spelling: {node: a, run: echo $AREA, contains: "49.0010"}
          large: {node: a, run: "whois -h 10.1.1.2 '!gAS64500'", contains: 192.0.2.0/24}
        """
    )
    done = netrig(
        "run", sshd.hidden / "lab.yaml", "--host", f"{USER}@rig", "--seed", 7, "--out", "back"
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert f"{USER}@rig: kernel: host" in done.stderr
    back = tmp_path / "back"
    assert len(tshark(back, "udp && ip.dst == 10.1.1.2")) == 10
    stored = json.loads((back / "result.json").read_text())
    assert stored["seed"] == 7 and stored["metrics"] == api.report(back).metrics
    files = json.loads((back / "lab.json").read_text())["files"]
    assert files == {"dump.rpsl": str(sshd.hidden / "dump.rpsl")}
    assert eventually(lambda: nothing_left(sshd))


def test_exit_statuses_come_back(netrig, lab_file, tmp_path):
    failing = netrig("run", lab_file(PAIR.replace("100%", "50%")), "--host", "rig")
    assert failing.returncode == 1 and "FAIL  probe.delivery" in failing.stdout
    assert len(list(tmp_path.glob("runs/*/result.json"))) == 1
    options = ["--kernel", "host", "--clock", "virtual"]
    bad = netrig("run", lab_file(PAIR), "--host", "rig", *options)
    assert bad.returncode == 2 and "rig: the host has only the real clock" in bad.stderr
    broken = lab_file("nodes:\n  a: {kind: linux, run: [exit 9]}\n")
    done = netrig("run", broken, "--host", "rig", "--out", "broken")
    assert done.returncode == 3 and f"recorded is in {tmp_path}/broken" in done.stderr
    assert (tmp_path / "broken/run.json").exists()


@pytest.mark.parametrize("strictness", ["ask", "accept-new", "no"])
def test_a_changed_key_is_refused(home, sshd, refusal, strictness):
    home.configure(f"StrictHostKeyChecking {strictness}")
    home.known_hosts.write_text(f"[127.0.0.1]:{sshd.port} {make_key(home.folder / 'old')}\n")
    before = home.known_hosts.read_text()
    assert "has changed, so nothing was sent" in refusal()
    assert home.known_hosts.read_text() == before


def test_a_revoked_key_is_refused(home, sshd, refusal):
    with home.known_hosts.open("a") as file:
        file.write(f"@revoked * {sshd.host_keys['ed25519']}\n")
    assert "is revoked" in refusal()


def test_an_unknown_host_is_refused_unless_the_config_accepts_it(home, sshd, refusal, run_lab):
    home.known_hosts.write_text("# no line end")
    assert "not among your known hosts" in refusal()
    home.configure("StrictHostKeyChecking accept-new")
    assert_passed(run_lab(PAIR, host="rig"))
    subprocess.run(
        ["ssh", "-F", home.folder / "config", "-o", "StrictHostKeyChecking=yes", "rig", "true"],
        check=True,
        stdin=subprocess.DEVNULL,
    )


def test_a_hashed_name_with_the_hosts_second_key(home, sshd, run_lab):
    home.known_hosts.write_text(f"[127.0.0.1]:{sshd.port} {sshd.host_keys['ecdsa']}\n")
    subprocess.run(["ssh-keygen", "-H", "-f", home.known_hosts], check=True, capture_output=True)
    assert "127.0.0.1" not in home.known_hosts.read_text()
    assert_passed(run_lab(PAIR, host=f"{USER}@127.0.0.1:{sshd.port}"))


def test_the_agent_signs_for_a_key_that_no_file_gives(home, sshd, refusal, run_lab, monkeypatch):
    make_key(locked := home.folder / "locked", passphrase="a passphrase")
    home.configure(key=locked)
    assert "accepted no key" in (why := refusal()) and "has a passphrase" in why
    # A relative address, since the test's folder may be too deep for one.
    monkeypatch.chdir(home.folder)
    monkeypatch.setenv("SSH_AUTH_SOCK", "agent")
    with subprocess.Popen(["ssh-agent", "-D", "-a", "agent"], stdout=subprocess.DEVNULL) as agent:
        try:
            add = ["ssh-add", "-q", sshd.user_key]
            assert eventually(lambda: subprocess.run(add, capture_output=True).returncode == 0)
            assert_passed(run_lab(PAIR, host="rig"))
            home.configure("IdentitiesOnly yes", key=locked)
            assert "accepted no key" in refusal()
        finally:
            agent.terminate()


@pytest.mark.parametrize("kind", ["rsa", "ed25519"])
def test_a_certificate_from_a_file_or_the_agent(home, sshd, refusal, run_lab, monkeypatch, kind):
    make_key(key := home.folder / "certified", kind)
    certificate = sshd.certify(key).rename(home.folder / "elsewhere.pub")
    home.configure(key=key)
    assert "accepted no key" in refusal()
    # Once logged in, it finds no netrig there.
    monkeypatch.setenv("NETRIG_REMOTE", "/nowhere/netrig")
    home.configure(f"CertificateFile {certificate}", key=key)
    with pytest.raises(CannotRun, match="netrig was not found"):
        run_lab(PAIR, host="rig")
    sshd.certify(key)
    home.configure(key=home.folder / "absent")
    monkeypatch.chdir(home.folder)
    monkeypatch.setenv("SSH_AUTH_SOCK", "agent")
    with subprocess.Popen(["ssh-agent", "-D", "-a", "agent"], stdout=subprocess.DEVNULL) as agent:
        try:
            add = ["ssh-add", "-q", key]
            assert eventually(lambda: subprocess.run(add, capture_output=True).returncode == 0)
            with pytest.raises(CannotRun, match="netrig was not found"):
                run_lab(PAIR, host="rig")
        finally:
            agent.terminate()


def test_a_jump_host(home, sshd, run_lab):
    home.configure("ProxyJump gate")
    before = sshd.logins()
    assert_passed(run_lab(PAIR, host="rig"))
    assert sshd.logins() == before + 2


def test_a_noisy_login_and_a_missing_netrig(run_lab, monkeypatch):
    monkeypatch.setenv("NETRIG_REMOTE", f"echo Welcome; {NETRIG}")
    assert_passed(run_lab(PAIR, host="rig"))
    monkeypatch.setenv("NETRIG_REMOTE", "/nowhere/netrig")
    with pytest.raises(CannotRun, match="rig: netrig was not found"):
        run_lab(PAIR, host="rig")


def test_other_code_is_refused_even_with_the_same_version(run_lab, monkeypatch, sshd):
    monkeypatch.setattr(client.fingerprint, "of_netrig", lambda: "patched")
    with pytest.raises(CannotRun, match=r"is (\S+) \(\w+\) there and \1 \(patched\) here"):
        run_lab(PAIR, host="rig")
    assert eventually(lambda: nothing_left(sshd))


def test_a_closed_port(run_lab):
    with socket.socket() as closed, pytest.raises(CannotRun, match=r"cannot reach 127\.0\.0\.1"):
        closed.bind(("127.0.0.1", 0))
        run_lab(PAIR, host=f"rig:{closed.getsockname()[1]}")


@pytest.mark.parametrize("host", ["", "me@", "-v", "two words", "rig;", "rig:0", "rig:ssh"])
def test_a_bad_destination(run_lab, host):
    with pytest.raises(BadInput, match="--host"):
        run_lab(PAIR, host=host)


def test_an_interrupt_brings_the_partial_run_back(sshd, lab_file, tmp_path):
    with endless_run(sshd, lab_file, tmp_path / "part") as run:
        run.send_signal(signal.SIGINT)
        assert "INCOMPLETE" in run.communicate()[0] and run.returncode == 130
    assert json.loads((tmp_path / "part/result.json").read_text())["status"] == "interrupted"
    assert eventually(lambda: nothing_left(sshd))


def test_a_killed_client_leaves_nothing_there(sshd, lab_file, tmp_path):
    with endless_run(sshd, lab_file, tmp_path / "none") as run:
        os.kill(run.pid, signal.SIGKILL)
    assert eventually(lambda: nothing_left(sshd))


def test_a_connection_that_falls_silent_ends_both_sides(home, sshd, lab_file, tmp_path):
    with contextlib.closing(Relay(sshd.port)) as relay:
        alias = f"HostKeyAlias [127.0.0.1]:{sshd.port}"
        home.configure(f"Port {relay.port}", alias, "ServerAliveInterval 3")
        with endless_run(sshd, lab_file, tmp_path / "none") as run:
            relay.frozen = True
            assert "rig: the connection fell silent" in run.communicate()[1]
            assert run.returncode == 3
        assert eventually(lambda: nothing_left(sshd))
