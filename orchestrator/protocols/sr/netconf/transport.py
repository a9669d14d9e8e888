"""NETCONF's hello and framing (RFC 6242), for both the server and the client."""

import re
from typing import Protocol
from xml.etree.ElementTree import Element, ParseError, SubElement, fromstring, tostring

BASE = "urn:ietf:params:xml:ns:netconf:base:1.0"
MODULE = "urn:netrig:yang:sr-policy"
MONITORING = "urn:ietf:params:xml:ns:yang:ietf-netconf-monitoring"
VERSIONS = ["urn:ietf:params:netconf:base:1.0", "urn:ietf:params:netconf:base:1.1"]
MAX_MESSAGE = 2**20
_END = b"]]>]]>"
_CHUNK = re.compile(rb"\n#([1-9][0-9]{0,9}|#)\n")
_LONGEST_CHUNK_HEADER = 13


class Stream(Protocol):
    def recv(self, size: int, /) -> bytes: ...
    def sendall(self, data: bytes, /) -> None: ...


class BrokenSession(Exception):
    """The session cannot go on."""


def base(name: str) -> str:
    return f"{{{BASE}}}{name}"


def ours(name: str) -> str:
    return f"{{{MODULE}}}{name}"


def monitoring(name: str) -> str:
    return f"{{{MONITORING}}}{name}"


def add_leaf(parent: Element, tag: str, value: object) -> None:
    SubElement(parent, tag).text = str(value).lower() if isinstance(value, bool) else str(value)


def parse(message: bytes) -> Element:
    """Raises ValueError. NETCONF is UTF-8, and forbids a document type and so entities."""
    text = message.decode("utf-8-sig").strip()
    if "<!DOCTYPE" in text or "\0" in text:
        raise ValueError("a message cannot have a document type or a NUL")
    try:
        return fromstring(text)
    except ParseError as error:
        raise ValueError(f"not XML: {error}") from None


class Transport:
    def __init__(self, stream: Stream) -> None:
        self._stream, self._buffer = stream, b""
        # Whether both sides speak NETCONF 1.1.
        self.chunked = False

    def greet(self, capabilities: list[str], session: int | None = None) -> None:
        """Exchange hellos. Only a server gives a session ID."""
        hello = Element(base("hello"))
        listed = SubElement(hello, base("capabilities"))
        for capability in [*VERSIONS, *capabilities]:
            add_leaf(listed, base("capability"), capability)
        if session is not None:
            add_leaf(hello, base("session-id"), session)
        self.send(hello)
        try:
            theirs = parse(self.receive())
        except ValueError as error:
            raise BrokenSession(f"the hello is {error}") from None
        offered = {(found.text or "").strip() for found in theirs.iter(base("capability"))}
        both_alike = (theirs.find(base("session-id")) is None) == (session is None)
        if theirs.tag != base("hello") or offered.isdisjoint(VERSIONS) or both_alike:
            raise BrokenSession("the peer's hello is not one of NETCONF 1.0 or 1.1")
        self.chunked = VERSIONS[1] in offered

    def send(self, message: Element) -> None:
        data = tostring(message, encoding="unicode").encode()
        self._stream.sendall(
            b"\n#%d\n%b\n##\n" % (len(data), data) if self.chunked else data + _END
        )

    def receive(self) -> bytes:
        return self._chunks() if self.chunked else self._until_end()

    def _read_more(self) -> None:
        if not (data := self._stream.recv(65536)):
            raise BrokenSession("the peer closed the session")
        self._buffer += data

    def _until_end(self) -> bytes:
        while _END not in self._buffer:
            _within_limit(len(self._buffer))
            self._read_more()
        message, _, self._buffer = self._buffer.partition(_END)
        return message

    def _chunks(self) -> bytes:
        message = bytearray()
        while True:
            while not (header := _CHUNK.match(self._buffer)):
                if len(self._buffer) >= _LONGEST_CHUNK_HEADER:
                    raise BrokenSession("a chunk has no valid header")
                self._read_more()
            self._buffer = self._buffer[header.end() :]
            if header[1] == b"#":
                return bytes(message)
            _within_limit(len(message) + (size := int(header[1])))
            while len(self._buffer) < size:
                self._read_more()
            message += self._buffer[:size]
            self._buffer = self._buffer[size:]


def _within_limit(size: int) -> None:
    if size > MAX_MESSAGE:
        raise BrokenSession(f"a message is larger than the limit of {MAX_MESSAGE // 2**20} MiB")
