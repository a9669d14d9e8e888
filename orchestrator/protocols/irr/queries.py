"""One client's conversation with the whois port, in IRRd's query language. It does no IO."""

import re
from collections.abc import Callable, Iterable

from orchestrator import __version__
from orchestrator.protocols.irr import syntax
from orchestrator.protocols.irr.database import Database
from orchestrator.protocols.irr.objects import ROUTE_CLASSES, RpslObject
from orchestrator.protocols.irr.resolver import Limits, OverLimit, Resolver
from orchestrator.protocols.irr.syntax import AS_SET, SET_CLASSES, Member, in_order, quoted

DONE, NOT_FOUND = b"C\n", b"D\n"
_ONE_LENGTH = re.compile(r"\^(\d+)(?= |$)")
_ROUTE_KEY = re.compile(r"(.*/\d+)[ -]?(AS.*)")
_PASSWORD_HASH = re.compile(r"^(auth\s*:\s*\S+-PW)\b.*(\n[ \t+].*)*", re.IGNORECASE | re.MULTILINE)


def _data(text: str) -> bytes:
    body = f"{text}\n".encode()
    return b"A%d\n%bC\n" % (len(body), body) if text else NOT_FOUND


def _list(items: Iterable[str]) -> bytes:
    # bgpq4 1.9 reads ^24 as no prefix at all, and ^24-24 as meant.
    return _data(_ONE_LENGTH.sub(r"^\1-\1", " ".join(items)))


def _of_version(prefixes: Iterable[str], version: str) -> list[str]:
    return [prefix for prefix in prefixes if version != ("4" if ":" in prefix else "6")]


def _published(found: RpslObject) -> str:
    return _PASSWORD_HASH.sub(r"\1 # Filtered", found.text)


class Session:
    """bgpq4 cannot send a scope with a name. It sends `!sREGISTRY` and then `!iNAME`.

    Its first `!s` says which sources it uses, and each later one is taken as the scope of the sets
    that follow. Otherwise a scope would cascade, and bgpq4 would even ask for routes under it.
    """

    def __init__(self, database: Database, sources: list[str], limits: Limits) -> None:
        self.database, self.served = database, sources
        self.resolver = Resolver(database, sources, limits)
        self.idle_seconds = 30
        self.persistent = self.finished = False
        self.from_bgpq4 = False
        # Where bgpq4 wants its next set from. None until it has chosen or listed its sources.
        self._scope: list[str] | None = None

    def answer(self, query: str) -> bytes:
        """The reply to one line. Afterwards `finished` says whether to close."""
        if not (query := query.strip()):
            return b""
        try:
            reply = self._command(query[1:2], query[2:]) if query[0] == "!" else self._plain(query)
        except (ValueError, OverLimit) as error:
            reply = (f"F {error}\n" if query[0] == "!" else f"%% ERROR: {error}\n\n\n").encode()
        self.finished |= not self.persistent
        return reply

    def _command(self, letter: str, argument: str) -> bytes:
        if letter in ("!", "q"):
            self.persistent = letter == "!"
            return b""
        if letter == "v":
            return _data(f"netrig -- version {__version__}")
        if letter == "a":
            return self._prefixes_of_set(argument)
        handlers: dict[str, Callable[[str], bytes]] = {
            "6": lambda origin: self._prefixes_of_origin(origin, "6"),
            "g": lambda origin: self._prefixes_of_origin(origin, "4"),
            "i": self._members,
            "m": self._object,
            "n": self._client,
            "s": self._sources,
            "t": self._timeout,
        }
        if letter not in handlers:
            raise ValueError(f"Unrecognised command: {quoted(letter)}")
        if not argument:
            raise ValueError(f"Missing parameter for {letter} query")
        return handlers[letter](argument)

    def _client(self, name: str) -> bytes:
        self.from_bgpq4 = name.strip().startswith("bgpq4")
        return DONE

    def _timeout(self, seconds: str) -> bytes:
        if not (seconds.isdecimal() and 1 <= int(seconds) <= 1000):
            raise ValueError(f"Invalid value for timeout: {quoted(seconds)}")
        self.idle_seconds = int(seconds)
        return DONE

    def _sources(self, argument: str) -> bytes:
        if argument == "-*":
            return DONE
        if argument == "-lc":
            if self.from_bgpq4 and self._scope is None:
                self._scope = self.resolver.sources
            return _data(",".join(self.resolver.sources))
        wanted = list(dict.fromkeys(name.strip() for name in argument.upper().split(",")))
        if unknown := [name for name in wanted if name not in self.served]:
            if self._scope is not None:
                # bgpq4 goes on to ask for the set, and must not get another registry's.
                self._scope = []
            raise ValueError(f"Unknown source: {quoted(unknown[0])}")
        if self._scope is None:
            self.resolver.sources = wanted
        if self.from_bgpq4:
            self._scope = wanted
        return DONE

    def _set(self, name: str) -> RpslObject | None:
        try:
            reference = syntax.set_reference(name)
        except ValueError:
            return None
        return next(iter(self.resolver.candidates(reference, self._scope)), None)

    def _prefixes_of_origin(self, origin: str, version: str) -> bytes:
        routes = set(self.database.routes(syntax.as_number(origin), self.resolver.sources))
        return _list(sorted(_of_version(routes, version), key=in_order))

    def _prefixes_of_set(self, argument: str) -> bytes:
        version = argument[:1] if argument[:1] in "46" else ""
        if not (name := argument.removeprefix(version)):
            # bgpq4 looks for these very words to learn that the query exists.
            raise ValueError("Missing required set name for A query")
        if not (root := self._set(name)) or root.rpsl_class != AS_SET:
            return NOT_FOUND
        return _list(_of_version(self.resolver.prefixes(root, self.resolver.expand(root)), version))

    def _members(self, argument: str) -> bytes:
        if not (root := self._set(argument.removesuffix(",1"))):
            return NOT_FOUND
        if root.rpsl_class == AS_SET and argument.endswith(",1"):
            return _list(self.resolver.members(root, self.resolver.expand(root)))
        # bgpq4 leaves ",1" off a scoped route-set, and yet reads every item as a prefix.
        if argument.endswith(",1") or (self.from_bgpq4 and root.rpsl_class != AS_SET):
            return _list(self.resolver.prefixes(root, self.resolver.expand(root)))
        direct = (self._spelling(root, item) for item in self.database.members_of(root))
        return _list(sorted(set(filter(None, direct))))

    def _spelling(self, root: RpslObject, item: Member) -> str | None:
        """A direct member, for a client that walks the sets itself. None leaves it out."""
        if item.kind not in SET_CLASSES:
            return str(item)
        if item.registry and item.registry not in self.resolver.sources:
            return None
        meant = self.resolver.candidates(item)[:1]
        if meant == [root] and not item.operator:
            return None
        if not (self.from_bgpq4 and item.registry):
            return str(item)
        if meant == self.resolver.candidates(item.unscoped)[:1]:
            return str(item.unscoped)
        # bgpq4 cuts one scope off a name, and with -L or EXCEPT forgets it. A second comes back.
        return f"{item.registry}::{item}"

    def _object(self, argument: str) -> bytes:
        rpsl_class, comma, key = argument.partition(",")
        if not comma:
            raise ValueError(f"Invalid argument for object lookup: {quoted(argument)}")
        found = self._holders(rpsl_class.lower(), key)
        return _data(_published(found[0])) if found else NOT_FOUND

    def _holders(self, rpsl_class: str, key: str) -> list[RpslObject]:
        key, sources = key.strip().upper(), self.resolver.sources
        if rpsl_class in ROUTE_CLASSES and (route := _ROUTE_KEY.fullmatch(key)):
            key = syntax.prefix(route[1]) + syntax.as_number(route[2])
        elif "::" in key and "/" not in key:
            scope, _, key = key.partition("::")
            sources = [name for name in sources if name == scope]
        return self.database.holders(rpsl_class, key, sources)

    def _plain(self, key: str) -> bytes:
        """What a whois client gets for a bare name: every object with that primary key."""
        if key.startswith("-"):
            raise ValueError("flags are not served; give a primary key, or an IRRd query")
        classes = {name for each in self.database.registries.values() for name in each.objects}
        found = [_published(each) for name in sorted(classes) for each in self._holders(name, key)]
        text = "\n\n".join(found) or "%  No entries found for the selected source(s)."
        return f"{text}\n\n\n".encode()
