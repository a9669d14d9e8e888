"""Small registries for the tests, and the draft's examples."""

import textwrap

from orchestrator.protocols.irr import syntax
from orchestrator.protocols.irr.database import Database, parse_objects
from orchestrator.protocols.irr.reader import paragraphs_in
from orchestrator.protocols.irr.resolver import Resolver


def rpsl(*objects):
    """Each object on one line, with | between its attributes."""
    return "".join("\n".join(map(str.strip, text.split("|"))) + "\n\n" for text in objects)


def fail(problem):
    raise AssertionError(str(problem))


def database_of(text):
    database = Database()
    for new in parse_objects(paragraphs_in(textwrap.dedent(text)), "test", fail):
        database.add(new)
    return database


def expand(data, name, sources=None, limits=None, prefixes=False):
    resolver = Resolver(database_of(data) if isinstance(data, str) else data, sources, limits)
    root = resolver.candidates(syntax.set_reference(name))[0]
    return (resolver.prefixes if prefixes else resolver.members)(root, resolver.expand(root))


# The examples of draft-ietf-grow-rpsl-registry-scoped-members-00, by S. Romijn and J. Bensley.
RESOLVING = rpsl(
    "route-set: RS-FIRST | members: RS-SECOND | mp-members: RS-LEGACY"
    "| src-members: RIPE::RS-SECOND | source: EXAMPLE",
    "route-set: RS-SECOND | members: RS-THIRD | source: RIPE",
    "route-set: RS-SECOND | members: AS65002 | source: OTHER",
    "route-set: RS-THIRD | members: AS65000 | source: OTHER",
    "route-set: RS-LEGACY | members: AS65001 | source: OTHER",
)
VALID = rpsl(
    "route-set: RS-EXAMPLE | members: 192.0.2.0/24 | mp-members: 2001:db8::/32"
    "| mp-members: RS-OTHER | src-members: 192.0.2.0/24, RIPE::RS-OTHER, 2001:db8::/32"
    "| source: EXAMPLE"
)
INVALID = rpsl(
    "route-set: RS-EXAMPLE | members: 192.0.2.0/24 | mp-members: 2001:db8::/36"
    "| mp-members: RS-OTHER, RS-MPMBRONLY | src-members: 192.0.2.0/24, RIPE::RS-OTHER"
    "| src-members: NTTCOM::RS-SRCMBRONLY, 2001:db8::/32 | source: EXAMPLE"
)
TWICE = rpsl("as-set: AS-EXAMPLE | src-members: RIPE::AS-OTHER, ARIN::AS-OTHER | source: EXAMPLE")

COLLISION = rpsl(
    "as-set: AS-SITES | members: AS64510 | source: ALPHA",
    "route: 203.0.113.0/24 | origin: AS64510 | source: ALPHA",
    "as-set: AS-LEGACY | members: AS-SITES | source: BETA",
    "as-set: AS-SCOPED | members: AS-SITES | src-members: BETA::AS-SITES | source: BETA",
    "as-set: AS-SITES | members: AS64500 | source: BETA",
    "route: 198.51.100.0/24 | origin: AS64500 | source: BETA",
    "route6: 2001:db8::/32 | origin: AS64500 | source: BETA",
)
