"""One client's conversation with the whois port, in IRRd's query language. It does no IO."""

import re
from collections.abc import Callable, Iterable

from orchestrator import __version__
from orchestrator.protocols.irr import syntax
from orchestrator.protocols.irr.database import Database
from orchestrator.protocols.irr.objects import ROUTE_CLASSES, RpslObject
from orchestrator.protocols.irr.resolver import Limits, OverLimit, Resolver
from orchestrator.protocols.irr.syntax import AS_SET, Member, in_order, quoted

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
    def __init__(self, database: Database, sources: list[str], limits: Limits) -> None:
        self.database, self.served = database, sources
        self.resolver = Resolver(database, sources, limits)
        self.idle_seconds = 30
        self.persistent = self.finished = False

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
            "n": lambda client: DONE,
            "s": self._sources,
            "t": self._timeout,
        }
        if letter not in handlers:
            raise ValueError(f"Unrecognised command: {quoted(letter)}")
        if not argument:
            raise ValueError(f"Missing parameter for {letter} query")
        return handlers[letter](argument)

    def _timeout(self, seconds: str) -> bytes:
        if not (seconds.isdecimal() and 1 <= int(seconds) <= 1000):
            raise ValueError(f"Invalid value for timeout: {quoted(seconds)}")
        self.idle_seconds = int(seconds)
        return DONE

    def _sources(self, argument: str) -> bytes:
        if argument == "-lc":
            return _data(",".join(self.resolver.sources))
        if argument != "-*":
            wanted = [name.strip() for name in argument.upper().split(",")]
            if unknown := [name for name in wanted if name not in self.served]:
                raise ValueError(f"Unknown source: {quoted(unknown[0])}")
            self.resolver.sources = list(dict.fromkeys(wanted))
        return DONE

    def _set(self, name: str) -> RpslObject | None:
        try:
            reference = syntax.set_reference(name)
        except ValueError:
            return None
        return next(iter(self.resolver.candidates(reference)), None)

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
        if argument.endswith(",1"):
            listing = self.resolver.members if root.rpsl_class == AS_SET else self.resolver.prefixes
            return _list(listing(root, self.resolver.expand(root)))
        # A client that walks the sets itself needs their scopes. It must not meet an unknown one:
        # after a refused `!s`, bgpq4 would take the set from whichever registry it asked last.
        itself, known = Member(root.rpsl_class, root.name), (None, *self.served)
        direct = self.database.members_of(root)
        return _list(sorted({str(m) for m in direct if m.registry in known and m != itself}))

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
