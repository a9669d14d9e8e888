"""The NETCONF server on loopback, with ncclient as its client and pyang as the module's judge."""

import json
import socketserver
import subprocess
import sys
import tempfile
import threading
from pathlib import Path
from types import SimpleNamespace

import paramiko
import pytest
from lxml import etree
from ncclient import manager
from ncclient.devices.default import DefaultDeviceHandler
from ncclient.operations import RPCError
from ncclient.transport.errors import AuthenticationError

from orchestrator.protocols.sr import netconf
from orchestrator.protocols.sr.lab.circuits import program
from orchestrator.protocols.sr.netconf import client, keys
from orchestrator.protocols.sr.netconf.operations import CAPABILITY, answer
from orchestrator.protocols.sr.netconf.sessions import Session
from orchestrator.protocols.sr.netconf.transport import (
    BASE,
    MODULE,
    MONITORING,
    BrokenSession,
    Transport,
)
from tests.protocols.sr.networks import FIGURE_1, Bench, network, policy
from tests.support import eventually

YANG = Path(netconf.__file__).with_name("netrig-sr-policy.yang")
PYANG = [sys.executable, str(Path(sys.executable).with_name("pyang"))]
NAMES = {"p": MODULE, "m": MONITORING}


@pytest.fixture(scope="module")
def server():
    """The real server, before a head end whose socket the test serves."""
    state = SimpleNamespace(bench=None)

    class Socket(socketserver.StreamRequestHandler):
        def handle(self):
            question, head = json.loads(self.rfile.readline()), state.bench.heads["A"]
            try:
                if "set" in question:
                    head.set_eligibility(**question["set"])
                reply = {"policies": state.bench.run(0.01).heads["A"].status()}
            except ValueError as error:
                reply = {"error": str(error)}
            self.wfile.write(json.dumps(reply).encode() + b"\n")

    with tempfile.TemporaryDirectory() as name:
        state.folder = folder = Path(name)
        keys.make_missing(folder / "guest")
        guest = (folder / "guest/operator.pub").read_text()
        config = {"port": 0, "keys": name, "head_end": f"{name}/s", "authorized_keys": [guest]}
        (folder / "netconf.json").write_text(json.dumps(config))
        head_end = socketserver.UnixStreamServer(config["head_end"], Socket)
        threading.Thread(target=head_end.serve_forever, daemon=True).start()
        command = program("netconf", f"{name}/netconf.json")
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
            try:
                _, _, state.address, _, port = process.stdout.readline().split()
                state.port = int(port)
                yield state
            finally:
                process.kill()
                head_end.shutdown()
                head_end.server_close()


@pytest.fixture
def connect(server):
    server.bench = Bench(network(FIGURE_1), policy("ABDEZ", "ACDFZ")).run(2.2)

    def session(key="operator", user="operator", **options):
        return manager.connect(
            host=server.address,
            port=server.port,
            username=user,
            key_filename=key and str(server.folder / key),
            hostkey_b64=(server.folder / "host.pub").read_text().split()[1],
            allow_agent=False,
            look_for_keys=False,
            **options,
        )

    return session


def request(**leaves):
    leaves = {"policy": "circuit", "candidate_path": "p1", "eligible": "false", **leaves}
    operation = etree.Element(f"{{{MODULE}}}set-eligibility")
    for name, text in leaves.items():
        if text is not None:
            etree.SubElement(operation, f"{{{MODULE}}}{name.replace('_', '-')}").text = text
    return operation


def texts(session, path, **options):
    return session.get(**options).data_ele.xpath(f"//{path}/text()", namespaces=NAMES)


class OnlyVersion10(DefaultDeviceHandler):
    def get_capabilities(self):
        return ["urn:ietf:params:netconf:base:1.0"]


@pytest.mark.parametrize("options", [{}, {"device_params": {"handler": OnlyVersion10}}])
def test_ncclient_toggles_eligibility_with_either_framing(server, connect, options):
    assert server.address == "127.0.0.1"
    with connect(**options) as session:
        assert CAPABILITY in list(session.server_capabilities)
        assert texts(session, "p:active-path") == ["p1"]
        assert session.dispatch(request()).ok
        assert texts(session, "p:active-path") == ["p2"]
        assert texts(session, "p:eligible") == ["false", "true"]
        assert session.dispatch(request(eligible="true")).ok
        assert texts(session, "p:active-path") == ["p1"]


def test_only_a_listed_key_logs_in(connect):
    for wrong in ({"key": "guest/host"}, {"user": "root"}, {"key": None, "password": "operator"}):
        with pytest.raises(AuthenticationError):
            connect(**wrong)
    with connect("guest/operator") as session:
        assert texts(session, "p:color") == ["1"]


def test_a_login_gets_no_shell(server):
    with paramiko.Transport((server.address, server.port)) as ssh:
        ssh.connect(
            username="operator", pkey=paramiko.Ed25519Key(filename=f"{server.folder}/operator")
        )
        with pytest.raises(paramiko.SSHException):
            ssh.open_session().invoke_shell()


def test_bad_requests_are_refused_and_the_session_goes_on(connect):
    faults = [
        (request(policy="circus"), "invalid-value", 'did you mean "circuit"'),
        (request(candidate_path="<b>&"), "invalid-value", 'no candidate path "<b>&"'),
        (request(eligible="1"), "invalid-value", "true or false"),
        (request(eligible=None), "missing-element", "give eligible"),
        (request(colour="red"), "unknown-element", "unexpected colour"),
        (etree.Element("reboot"), "operation-not-supported", "set-eligibility"),
    ]
    with connect() as session:
        for operation, tag, words in faults:
            with pytest.raises(RPCError, match=words) as refusal:
                session.dispatch(operation)
            assert refusal.value.tag == tag
        assert texts(session, "p:eligible") == ["true", "true"]
        assert len(session.get_config("running").data_ele) == 0


def refusal_of(call, *arguments, **options):
    with pytest.raises(RPCError) as refusal:
        call(*arguments, **options)
    return refusal.value.tag


def raw(text):
    return etree.fromstring(text.replace(">", f' xmlns="{BASE}">', 1))


def test_only_the_running_datastore_can_be_named(connect):
    faults = {
        "<get-config></get-config>": "missing-element",
        "<get-config><source/></get-config>": "missing-element",
        "<get-config><source><candidate/></source></get-config>": "invalid-value",
        "<get-config><source><running/><startup/></source></get-config>": "invalid-value",
        "<get-config><source><running/></source><all/></get-config>": "unknown-element",
        "<get><source><running/></source></get>": "unknown-element",
        '<get><filter type="xpath" select="/"/></get>': "bad-attribute",
        "<lock></lock>": "missing-element",
        "<lock><target><candidate/></target></lock>": "invalid-value",
        "<edit-config><target><running/></target></edit-config>": "operation-not-supported",
    }
    with connect() as session:
        assert {text: refusal_of(session.dispatch, raw(text)) for text in faults} == faults


def test_the_module_is_listed_and_can_be_fetched(connect):
    with connect() as session:
        assert any(offer.startswith(MONITORING) for offer in session.server_capabilities)
        wanted = ("subtree", f'<netconf-state xmlns="{MONITORING}"><schemas/></netconf-state>')
        name, version, form, namespace, place = texts(session, "m:*", filter=wanted)
        assert (form, namespace, place) == ("yang", MODULE, "NETCONF")
        assert session.get(wanted).data_ele.find(".//{*}format").nsmap[None] == MONITORING
        assert f"revision {version} " in YANG.read_text()
        assert session.get_schema(name).data == YANG.read_text()
        assert session.get_schema(name, version, form).data == YANG.read_text()
        for wrong in ["other"], [name, "2000-01-01"], [name, version, "yin"]:
            assert refusal_of(session.get_schema, *wrong) == "invalid-value"


def test_one_session_holds_the_lock_until_it_unlocks_or_ends(connect):
    with connect() as first:
        second = connect()
        assert second.lock("running").ok
        with pytest.raises(RPCError) as denied:
            first.lock("running")
        assert denied.value.tag == "lock-denied"
        assert denied.value.xml.findtext(".//{*}session-id") == second.session_id
        assert texts(first, "m:locked-by-session") == [second.session_id]
        assert refusal_of(first.unlock, "running") == "operation-failed"
        assert refusal_of(first.kill_session, first.session_id) == "invalid-value"
        assert first.kill_session(second.session_id).ok
        assert eventually(lambda: not second.connected)
        assert second.session_id not in texts(first, "m:session-id")
        own = f"m:session[m:session-id={first.session_id}]"
        assert texts(first, f"{own}/m:out-rpc-errors") == ["3"]
        with first.locked("running"):
            assert refusal_of(first.lock, "running") == "lock-denied"
        assert first.lock("running").ok
    with connect() as third:
        assert third.lock("running").ok


def test_a_client_of_version_1_0_gets_no_error_that_is_new_in_1_1():
    reply, _ = answer(b"<rpc", None, Session(speaks_1_1=False))
    assert reply.findtext(f".//{{{BASE}}}error-tag") == "operation-failed"


def test_subtree_filters(connect):
    def leaves(inner):
        wanted = ("subtree", f'<policies xmlns="{MODULE}"><policy>{inner}</policy></policies>')
        return texts(session, "p:*", filter=wanted)

    with connect() as session:
        assert leaves("<active-path/>") == ["circuit", "p1"]
        one = "<candidate-path><name>p2</name><eligible/></candidate-path>"
        assert leaves(one) == ["circuit", "p2", "true"]
        assert leaves("<name>circuit</name>") == texts(session, "p:*")
        assert leaves("<name>other</name>") == []


def test_pyang_accepts_the_module_and_it_describes_what_is_served(connect):
    lint = subprocess.run(
        [*PYANG, "--lint", "--strict", "-Werror", YANG], capture_output=True, text=True
    )
    assert (lint.returncode, lint.stderr) == (0, "")
    skeleton = etree.fromstring(
        subprocess.check_output(
            [*PYANG, "-f", "sample-xml-skeleton", "--sample-xml-skeleton-defaults", YANG]
        )
    )

    def shapes(root):
        return {
            tuple(up.tag for up in (e, *e.iterancestors()) if MODULE in up.tag)
            for e in root.iter("{*}*")
        }

    with connect() as session:
        assert shapes(session.get().data_ele) == shapes(skeleton)


def test_our_own_client(server, connect, capsys, tmp_path):
    place = [server.address, str(server.port)]
    assert client.main([*place, str(server.folder), "circuit", "p1", "false"]) == 0
    assert server.bench.active() == "p2"
    assert client.main([*place, str(server.folder), "circuit", "p9", "false"]) == 2
    assert client.main([*place, str(server.folder / "guest"), "circuit", "p1", "true"]) == 1
    assert "Bad host key" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("message", "tag"),
    [
        (b"<rpc", "malformed-message"),
        (b"\xff\xfe<\0a\0/\0>\0", "malformed-message"),
        (
            f'<!DOCTYPE rpc []><rpc xmlns="{BASE}" message-id="1"><get/></rpc>'.encode(),
            "malformed-message",
        ),
        (f'<rpc xmlns="{BASE}"><get/></rpc>'.encode(), "missing-attribute"),
        (f'<rpc xmlns="{BASE}" message-id="1"><get/></rpc>'.encode(), "operation-failed"),
    ],
)
def test_other_errors(message, tag):
    def absent_head_end():
        raise FileNotFoundError

    reply, going_on = answer(message, absent_head_end)
    assert (reply.findtext(f".//{{{BASE}}}error-tag"), going_on) == (tag, True)


def test_framing_takes_any_split_and_has_limits():
    def after_hello(rest):
        hello = f'<hello xmlns="{BASE}"><capabilities><capability>'
        hello += "urn:ietf:params:netconf:base:1.1</capability></capabilities></hello>]]>]]>"
        octets = iter(hello.encode() + rest)
        stream = SimpleNamespace(recv=lambda _: bytes([next(octets)]), sendall=len)
        (transport := Transport(stream)).greet([], 1)
        return transport.receive()

    assert after_hello(b"\n#2\n<a\n#2\n/>\n##\n") == b"<a/>"
    with pytest.raises(BrokenSession, match="limit of 1 MiB"):
        after_hello(b"\n#4294967295\n")
    with pytest.raises(BrokenSession, match="no valid header"):
        after_hello(b"<rpc message-id=''/>")
