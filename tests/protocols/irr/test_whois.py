"""Debian's bgpq4 and whois judge the server, which each test run starts on loopback."""

import re
import socket
import subprocess

import pytest

from orchestrator.protocols.irr.builder import BuildError, PrefixList, _run, bgpq4_command, changes
from tests.protocols.irr.registries import COLLISION, rpsl
from tests.support import NETRIG

DATA = COLLISION + rpsl(
    "as-set: AS-LOST | members: AS-SITES | src-members: NOWHERE::AS-SITES | source: BETA",
    "as-set: AS-DEEP | members: AS-DEEPER | source: BETA",
    "as-set: AS-DEEPER | members: AS-SCOPED | source: BETA",
    "route-set: RS-A | members: 192.0.2.0/24^25, AS-SCOPED | source: BETA",
    "route-set: RS-VAST | mp-members: 2001:db8::/32^+ | source: BETA",
    "mntner: MNT-A | descr: Zürich | auth: MD5-PW secret | source: BETA",
)
OWN, LEAK = "198.51.100.0/24", "203.0.113.0/24"


@pytest.fixture(scope="module")
def port(tmp_path_factory):
    (path := tmp_path_factory.mktemp("irr") / "data.db").write_text(DATA, encoding="latin-1")
    command = [NETRIG, "irr", "serve", "--port", "0", "--max-depth", "3", path]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            yield int(server.stderr.readline().split()[-1])
        finally:
            server.terminate()


def ask(port, queries):
    with socket.create_connection(("127.0.0.1", port), 60) as link, link.makefile("rb") as replies:
        link.sendall(queries)
        return replies.read().decode()


@pytest.mark.parametrize(
    ("arguments", "wanted"),
    [
        ("AS-LEGACY", [LEAK]),
        ("-S BETA,ALPHA AS-LEGACY", [OWN]),
        ("AS-SCOPED", [OWN]),
        ("-6 AS-SCOPED", ["2001:db8::/32"]),
        ("-T AS-SCOPED", [OWN]),
        ("-f 64496 AS-SCOPED", ["64500"]),
        ("BETA::AS-SITES", [OWN]),
        ("BETA::AS-SCOPED", [OWN]),
        ("BETA::AS-LEGACY", [LEAK]),
        ("AS-LOST", []),
        ("BETA::AS-LOST", []),
        ("AS64510", [LEAK]),
        ("RS-A", ["192.0.2.0/25", "192.0.2.128/25", OWN]),
    ],
)
@pytest.mark.lab
def test_bgpq4_gets_the_drafts_answer(port, arguments, wanted):
    command = ["bgpq4", "-h", f"127.0.0.1:{port}", "-p", *arguments.split()]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert (re.findall(r"(?<=permit )\S+/\d+|645\d\d", done.stdout), done.stderr) == (wanted, "")


@pytest.mark.lab
def test_the_whois_client_gets_every_object_of_a_name_and_no_password(port):
    def whois(query):
        command = ["whois", "-h", "127.0.0.1", "-p", str(port), query]
        return subprocess.check_output(command, text=True)

    assert re.findall(r"source: (\w+)", whois("AS-SITES")) == ["ALPHA", "BETA"]
    assert re.findall(r"source: (\w+)", whois("BETA::AS-SITES")) == ["BETA"]
    assert "auth: MD5-PW # Filtered\n" in whois("MNT-A")


@pytest.mark.lab
def test_replies_are_framed_as_irrds(port):
    maintainer = "mntner: MNT-A\ndescr: Zürich\nauth: MD5-PW # Filtered\nsource: BETA\n"
    dialogue = {
        "!iBETA::AS-SITES,1": "A8\nAS64500\nC\n",
        "!iAS-SCOPED": "A15\nBETA::AS-SITES\nC\n",
        "!iAS-NONE": "D\n",
        "!aAS-SCOPED": f"A30\n{OWN} 2001:db8::/32\nC\n",
        "!iAS-DEEP,1": "F BETA::AS-DEEP nests past the depth limit of 3 sets, at BETA::AS-SITES\n",
        "!sNOWHERE": 'F Unknown source: "NOWHERE"\n',
        "!sbeta": "C\n",
        "!s-lc": "A5\nBETA\nC\n",
        "!gAS64510": "D\n",
        f"!mroute,{OWN}-as64500": f"A52\nroute: {OWN}\norigin: AS64500\nsource: BETA\nC\n",
        "!mmntner,mnt-a": f"A{len(maintainer) + 1}\n{maintainer}C\n",
        "!\0": 'F Unrecognised command: "?"\n',
    }
    queries = "\r\n".join(["!!", *dialogue, "!q\n"])
    assert ask(port, queries.encode()) == "".join(dialogue.values())
    assert ask(port, b"!s-lc\n") == "A11\nALPHA,BETA\nC\n"
    assert ask(port, b"!i" + b"x" * 5000 + b"\n").startswith("F The query is over the limit")
    assert ask(port, b"!!\n!t1\n") == "C\n"


def wanted(server, query, version=4, max_length=None):
    return PrefixList("irr-a", version, server, query, [], max_length, [])


@pytest.mark.lab
def test_a_failed_query_never_becomes_a_short_filter(port):
    with pytest.raises(BuildError, match="depth limit"):
        _run(bgpq4_command(wanted(f"127.0.0.1:{port}", "AS-DEEP")))


@pytest.mark.lab
def test_a_vast_range_is_refused_until_it_is_narrowed(port):
    with pytest.raises(BuildError, match="max_length6"):
        _run(bgpq4_command(wanted(f"127.0.0.1:{port}", "RS-VAST", 6)))
    narrowed = _run(bgpq4_command(wanted(f"127.0.0.1:{port}", "RS-VAST", 6, 40)))
    assert "permit 2001:db8::/32 le 40\n" in narrowed


def test_a_list_too_long_for_frr_is_refused():
    generated = "".join(f"ipv6 prefix-list irr-a permit 2001:db8:{n}::/48\n" for n in range(2001))
    with pytest.raises(BuildError, match="2,001 entries are over the limit"):
        next(changes(wanted("127.0.0.1", "AS-A", 6), generated, ""))


def test_a_list_gains_before_it_loses_and_keeps_what_stays():
    head = "ip prefix-list irr-a"
    running = f"{head} seq 1 permit {LEAK}\n{head} seq 2 permit {OWN}\n{head} seq 9 deny any\n"
    generated = f"no {head}\n{head} permit {OWN}\n{head} permit 192.0.2.0/24 le 25\n"
    assert list(changes(wanted("127.0.0.1", "AS-A"), generated, running)) == [
        f"{head} seq 3 permit 192.0.2.0/24 le 25",
        f"no {head} seq 1 permit {LEAK}",
    ]
