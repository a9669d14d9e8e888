"""An RPSL file, loaded, audited and served. Later pieces are whois queries."""

import gzip
from tempfile import NamedTemporaryFile

from orchestrator.errors import InvalidFile
from orchestrator.protocols.irr import syntax
from orchestrator.protocols.irr.audit import ambiguities
from orchestrator.protocols.irr.database import Database
from orchestrator.protocols.irr.objects import parse_object
from orchestrator.protocols.irr.queries import Session
from orchestrator.protocols.irr.reader import paragraphs_in
from orchestrator.protocols.irr.resolver import Limits
from tests.fuzz.harness import MARK, joined

AS_SETS = """\
as-set: AS-A
members: AS1, AS1:AS-B # a comment
+ AS1.2
src-members: Y::AS-C
mbrs-by-ref: ANY
source: X

as-set: AS1:AS-B
members: AS-A
source: X

as-set: AS1:AS-B
members: AS2
source: Y

aut-num: AS3
member-of: AS-A
mnt-by: M
source: X
"""
ROUTE_SETS = """\
route-set: RS-A
members: 192.0.2.0/24^25-26, RS-B^+, AS1^-
source: X

route-set: RS-B
mp-members: 2001:db8::/32^48, RS-A^-
source: X

route: 198.51.100.0/24
origin: AS1
source: X
"""
QUERIES = b"!!", b"!sX", b"!gAS1", b"!a4AS-A", b"!mroute,198.51.100.0/24AS1", b"!t9", b"X::RS-A"


def seeds():
    yield from (AS_SETS.encode(), joined([ROUTE_SETS.encode(), *QUERIES]))
    yield b"% a dump\r\n\r\nperson: Ren\xe9\r\nnic-hdl: R1\r\nsource: X\r\n\r\nEOF\r\n"
    yield ROUTE_SETS.encode("utf-16")
    yield gzip.compress(ROUTE_SETS.encode(), mtime=0)


def check(data):
    text, *queries = data.split(MARK)
    database = Database()
    with NamedTemporaryFile(buffering=0) as file:
        file.write(text)
        try:
            database.load(file.name, lambda problem: str(problem).encode())
        except InvalidFile:
            return []
    session = Session(database, list(database.registries), Limits(16, 1000))
    list(ambiguities(session.resolver))
    for found in database:
        # What is served must read back as the same object.
        (again,) = map(parse_object, paragraphs_in(found.text))
        assert (str(again), again.members) == (str(found), found.members)
        for member in found.members:
            assert syntax.member(str(member)) == member
        for query in (f"!i{found.name}", f"!i{found.name},1", found.key):
            assert session.answer(query)
    for query in queries:
        session.answer(query.decode(errors="replace"))
    return list(database)
