"""A PCEP session on either side: opening, keepalives, the dead timer, and errors."""

from orchestrator.protocols.sr.pcep.decoding import decode
from orchestrator.protocols.sr.pcep.encoding import encode
from orchestrator.protocols.sr.pcep.messages import (
    UNLIMITED_DEPTH,
    Close,
    Error,
    Fault,
    Initiate,
    Keepalive,
    Message,
    Open,
    Refused,
    Report,
    Update,
)
from orchestrator.protocols.sr.pcep.objects import HEADER, VERSION, Malformed

PORT = 4189
OPEN_WAIT = 60.0
DEAD_TIMER, MALFORMED = 2, 3


class Session:
    """Bytes to send collect in `outbox`. Once `ended` gives a reason, close the connection."""

    def __init__(self, own: Open, now: float) -> None:
        self.own, self.peer = own, Open(capable=False)
        self.outbox = bytearray(encode(own))
        self.ended = ""
        self._accepted = self._acknowledged = False
        self._inbox = bytearray()
        self._started = self._heard = self._greeted = now

    @property
    def up(self) -> bool:
        return self._accepted and self._acknowledged and not self.ended

    def send(self, message: Message) -> None:
        self.outbox += encode(message, self.peer)

    def end(self, reason: str, last_word: Message) -> None:
        if not self.ended:
            self.send(last_word)
            self.ended = reason

    def tick(self, now: float) -> None:
        if not self.up and now - self._started > OPEN_WAIT:
            fault = Fault.NO_KEEPALIVE if self._accepted else Fault.NO_OPEN
            self.end("the peer did not open the session", Error(fault.value))
        elif self.up and self.peer.keepalive and 0 < self.peer.dead < now - self._heard:
            self.end("the dead timer ran out", Close(DEAD_TIMER))
        elif self.up and now - self._greeted >= self.own.keepalive:
            self._greeted = now
            self.send(Keepalive())

    def receive(self, data: bytes, now: float) -> list[Message]:
        """The messages that are for the session's user."""
        self._inbox += data
        passed: list[Message] = []
        while len(self._inbox) >= HEADER.size and not self.ended:
            first, _, length = HEADER.unpack_from(self._inbox)
            try:
                if first & 0xE0 != VERSION or length < HEADER.size:
                    raise Malformed("this is not PCEP version 1")
                if len(self._inbox) < length:
                    break
                whole, self._heard = bytes(self._inbox[:length]), now
                del self._inbox[:length]
                passed += [message for message in decode(whole) if self._passes(message)]
            except Malformed as error:
                self.end(str(error), Close(MALFORMED) if self.up else _INVALID_OPEN)
            except Refused as refusal:
                if self.up:
                    self.send(refusal.error)
                else:
                    self.end(f"the peer's Open is refused: {refusal}", refusal.error)
        return passed

    def _passes(self, message: Message) -> bool:
        if self.ended:
            return False
        if isinstance(message, Close):
            self.ended = f"the peer closed the session (reason {message.reason})"
        elif self.up and isinstance(message, Report | Update | Initiate):
            return self._agreed(message)
        elif self.up:
            return not isinstance(message, Keepalive | Open)
        elif isinstance(message, Open) and not self._accepted:
            self._consider(message)
        elif isinstance(message, Keepalive) and self._accepted:
            self._acknowledged = True
        elif isinstance(message, Error):
            self.ended = f"the peer refused the session: {message}"
        else:
            self.end("the peer did not start with an Open", _INVALID_OPEN)
        return False

    def _agreed(self, message: Report | Update | Initiate) -> bool:
        """The SR Policy association is used if, and only if, both Opens offered it (RFC 9862)."""
        lsp, offered = message.lsp, self.own.knows_policies and self.peer.knows_policies
        associated = bool(lsp.identity and lsp.identity.color)
        if associated and not offered:
            reason = "the peer sent an SR Policy association, which its Open did not offer"
            self.send(Error(Fault.NO_POLICY_CAPABILITY.value, lsp.request))
            self.end(reason, Close())
        elif offered and not associated and isinstance(message, Initiate) and message.creates:
            self.send(Error(Fault.NO_ASSOCIATION.value, lsp.request))
        else:
            return True
        return False

    def _consider(self, offer: Open) -> None:
        we_are_the_pce = self.own.max_depth == UNLIMITED_DEPTH
        if not offer.capable:
            reason = "the peer lacks stateful, PCE-initiated Segment Routing"
            self.end(reason, Error(Fault.UNACCEPTABLE_OPEN.value))
        elif we_are_the_pce and not offer.max_depth:
            self.end("the peer's maximum SID depth is 0", Error(Fault.ZERO_DEPTH.value))
        else:
            self.peer, self._accepted = offer, True
            self.send(Keepalive())


_INVALID_OPEN = Error(Fault.INVALID_OPEN.value)
