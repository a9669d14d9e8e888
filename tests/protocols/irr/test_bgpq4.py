"""On random registries with scopes, real bgpq4 builds the filter that `irr expand` prints."""

import random
import re
import socketserver
import subprocess
import threading
from ipaddress import ip_network

import pytest
from click.testing import CliRunner

from orchestrator.protocols.irr import builder, cli
from orchestrator.protocols.irr.queries import Session
from orchestrator.protocols.irr.resolver import Limits
from tests.protocols.irr.registries import database_of, rpsl

REGISTRIES = ["ALPHA", "BETA", "GAMMA"]
ASNS = [f"AS{number}" for number in range(64496, 64512)]
AS_SETS = ["AS-A", "AS-B", "AS-C", "AS-D", "AS64496:AS-E"]
ROUTE_SETS = ["RS-A", "RS-B", "AS64496:RS-C"]
# They are long, since bgpq4 writes out every prefix of a range.
PREFIXES = [f"192.0.2.{4 * n}/30" for n in range(40)]
PREFIXES += [f"2001:db8::{4 * n + 4:x}/126" for n in range(40)]
OPERATORS = ["", "", "", "^+", "^-", "^31", "^127-128"]


def random_set(chance, name, source):
    """Its references collide, loop and dangle, and half of them have a scope."""
    old, scoped = chance.sample(ASNS, chance.randint(0, 2)), []
    is_route_set = name in ROUTE_SETS
    for other in chance.sample(AS_SETS + ROUTE_SETS if is_route_set else AS_SETS, 2):
        if other in ROUTE_SETS:
            other += chance.choice(OPERATORS)
        old.append(other)
        if chance.random() < 0.5:
            scoped.append(f"{chance.choice([*REGISTRIES, 'NOWHERE'])}::{other}")
    if is_route_set:
        old += (prefix + chance.choice(OPERATORS[:5]) for prefix in chance.sample(PREFIXES, 2))
    first = f"route-set: {name} | mp-members" if is_route_set else f"as-set: {name} | members"
    return f"{first}: {', '.join(old)} | src-members: {', '.join(scoped)} | source: {source}"


def random_registries(chance):
    objects = []
    for source in REGISTRIES:
        objects += (random_set(chance, n, source) for n in chance.sample(AS_SETS + ROUTE_SETS, 6))
        for prefix in chance.sample(PREFIXES, 25):
            kind = "route6" if ":" in prefix else "route"
            objects.append(f"{kind}: {prefix} | origin: {chance.choice(ASNS)} | source: {source}")
    return rpsl(*objects)


class Whois(socketserver.StreamRequestHandler):
    disable_nagle_algorithm = True

    def handle(self):
        session = Session(self.server.database, list(self.server.database.registries), Limits())
        while not session.finished and (line := self.rfile.readline()):
            self.wfile.write(session.answer(line.decode()))


@pytest.fixture(scope="module")
def server():
    """The whois port's own sessions, in this process so that the data can change."""
    with socketserver.TCPServer(("127.0.0.1", 0), Whois) as whois:
        whois.host = f"127.0.0.1:{whois.server_address[1]}"
        threading.Thread(target=whois.serve_forever, daemon=True).start()
        yield whois
        whois.shutdown()


def written_out(prefix, first, last):
    network = ip_network(prefix)
    return {str(p) for length in range(first, last + 1) for p in network.subnets(new_prefix=length)}


def permitted(prefix_list):
    found = set()
    for prefix, low, high in re.findall(r"permit (\S+)(?: ge (\d+))?(?: le (\d+))?", prefix_list):
        network = ip_network(prefix)
        last = high or (network.max_prefixlen if low else network.prefixlen)
        found |= written_out(prefix, int(low or network.prefixlen), int(last))
    return found


def covered(ranges, version):
    found = set()
    for prefix, _, operator in (text.partition("^") for text in ranges):
        network = ip_network(prefix)
        length, longest = network.prefixlen, network.max_prefixlen
        named = {"": [length], "+": [length, longest], "-": [length + 1, longest]}
        lengths = named.get(operator) or [int(number) for number in operator.split("-")]
        if network.version == version:
            found |= written_out(prefix, lengths[0], lengths[-1])
    return found


def expand(path, query, sources, *options):
    order = ["--sources", ",".join(sources)] if sources else []
    done = CliRunner().invoke(cli.expand, [query, str(path), *order, *options])
    if done.exception:
        assert "there is no" in str(done.exception)
    return done.stdout.split()


def bgpq4(server, *arguments):
    command = ["bgpq4", "-h", server.host, "-p", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True, timeout=60)
    return done.stdout, [line for line in done.stderr.splitlines() if "wrong af" not in line]


def compare(server, path, seed):
    """Returns how many of the filters permit anything."""
    chance, filled = random.Random(seed), 0
    path.write_text(text := random_registries(chance))
    server.database = database_of(text)
    for name in AS_SETS + ROUTE_SETS:
        sources = chance.sample(REGISTRIES, chance.randint(0, 3))
        scope, version = chance.choice(sources or REGISTRIES), chance.choice([4, 6])
        order = ["-S", ",".join(sources)] if sources else []
        # With -L, bgpq4 walks an unscoped set too. It drops the scope of a set that it is given.
        for query, options in (name, []), (name, ["-L", "99"]), (f"{scope}::{name}", ["-T"]):
            wanted = covered(expand(path, query, sources, "--prefixes"), version)
            output, errors = bgpq4(server, f"-{version}", *order, *options, query)
            assert (permitted(output), errors) == (wanted, []), (seed, order, options, query)
        routers_own = builder.PrefixList("irr-a", version, server.host, query, sources, None, [])
        output = builder._run(builder.bgpq4_command(routers_own))
        assert permitted(output) == wanted, (seed, routers_own)
        filled += bool(wanted)
        if name in AS_SETS:
            numbers = re.findall(r"\d{5}", bgpq4(server, "-tj", *order, query)[0])
            assert [f"AS{n}" for n in numbers] == expand(path, query, sources), (seed, order, query)
    return filled


def test_bgpq4_builds_what_expand_prints(server, tmp_path):
    seeds = range(12)
    filled = sum(compare(server, tmp_path / "data.db", seed) for seed in seeds)
    assert filled > 4 * len(seeds)


SMALL = rpsl(
    "as-set: AS-TOP | members: AS-Y, AS-Z, AS64501 | src-members: BETA::AS-Y, BETA::AS-Z"
    "| source: ALPHA",
    "as-set: AS-Y | members: AS64510 | source: ALPHA",
    "as-set: AS-Y | members: AS64500, AS-Y | source: BETA",
    "as-set: AS-Z | members: AS64502 | source: BETA",
)


@pytest.mark.parametrize(
    ("arguments", "numbers"),
    [
        # The AS-Y that BETA's AS-Y names is ALPHA's, since a scope never cascades.
        ("BETA::AS-Y", "64500 64510"),
        ("-S ALPHA ALPHA::AS-TOP", "64501"),
        ("-S BETA ALPHA::AS-TOP", "64500 64501 64502"),
        ("-L 2 AS-TOP", "64500 64501 64502"),
        ("AS-TOP EXCEPT AS-Z", "64500 64501 64510"),
        ("AS-TOP EXCEPT BETA::BETA::AS-Y", "64501 64502"),
    ],
)
def test_options_that_narrow_the_walk(server, arguments, numbers):
    server.database = database_of(SMALL)
    output, errors = bgpq4(server, "-tj", *arguments.split())
    assert (re.findall(r"\d{5}", output), errors) == (numbers.split(), [])


def test_a_set_of_an_unknown_registry_is_not_taken_from_another(server):
    server.database = database_of(SMALL)
    output, errors = bgpq4(server, "-tj", "NOWHERE::AS-Y")
    assert re.findall(r"\d{5}", output) == []
    assert 'Unknown source: "NOWHERE"' in "".join(errors)


def test_other_clients_get_direct_members_with_their_scopes_from_the_chosen_sources():
    session = Session(database_of(SMALL), ["ALPHA", "BETA"], Limits())
    assert b"\nAS64501 BETA::AS-Y BETA::AS-Z\n" in session.answer("!iAS-TOP")
    session.answer("!sBETA")
    session.answer("!sALPHA")
    assert b"\nAS64501\n" in session.answer("!iAS-TOP")
