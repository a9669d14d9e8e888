"""What the PCE knows of one head end: the paths that it has reported, and open requests."""

import logging
from dataclasses import dataclass, field, replace

from orchestrator.protocols.sr.pcep.messages import (
    Error,
    Fault,
    Initiate,
    Lsp,
    Message,
    Open,
    Report,
    Status,
    Update,
)

log = logging.getLogger(__name__)
# How long a request may go unanswered, or stay refused, before it is sent again, and how often.
RETRY, TRIES = 5.0, 3


@dataclass
class Request:
    # Without its SRP-ID, so that a repetition is equal.
    message: Initiate | Update
    # The SRP-ID of each try.
    numbers: list[int]
    due: float
    failure: str = ""
    abandoned: bool = False


@dataclass
class Client:
    """A head end whose session is up."""

    offer: Open
    address: str = ""
    outbox: list[Message] = field(default_factory=list)
    synchronised: bool = False
    # All by symbolic name.
    lsps: dict[str, Lsp] = field(default_factory=dict)
    asked: dict[str, Request] = field(default_factory=dict)
    sound_since: dict[str, float] = field(default_factory=dict)
    # The paths that it cannot take.
    withheld: set[str] = field(default_factory=set)
    last_request: int = 0

    def receive(self, message: Message) -> None:
        if isinstance(message, Error):
            self._note_error(message)
        elif not isinstance(message, Report):
            self.outbox.append(Error(Fault.UNSUPPORTED.value))
        elif not message.lsp.number:
            self.synchronised = True
        else:
            self._note(message.lsp)

    def _note_error(self, error: Error) -> None:
        for name, request in self.asked.items():
            if error.request in request.numbers:
                request.failure = str(error)
                log.info("%s refuses %s: %s", self.address, name, error)
                return
        log.info("%s reports %s", self.address, error)

    def _note(self, lsp: Lsp) -> None:
        # Only the first report need name the path, or give its association.
        known = (name for name, other in self.lsps.items() if other.number == lsp.number)
        before = self.lsps.get(name := lsp.name or next(known, ""))
        self.lsps[name] = replace(lsp, identity=lsp.identity or before.identity) if before else lsp
        if name in self.asked and lsp.request in self.asked[name].numbers:
            del self.asked[name]
        if lsp.status == Status.DOWN:
            self.sound_since.pop(name, None)
        if lsp.remove:
            del self.lsps[name]
            # There may now be room for what was refused.
            self.asked = {n: request for n, request in self.asked.items() if not request.abandoned}
        elif before and before.created and before.delegated and not lsp.delegated:
            log.info("%s takes back %s, which RFC 8281 forbids", self.address, name)
            self.outbox.append(Error(Fault.CANNOT_REVOKE.value))

    def ask(self, kind: type[Initiate | Update], lsp: Lsp, now: float) -> bool:
        """One request at a time for each path. True if this one was sent for the first time."""
        message, earlier, tries = kind(lsp), self.asked.get(lsp.name), []
        if earlier and now < earlier.due:
            return False
        if earlier and earlier.message == message:
            self._note_failure(lsp.name, earlier)
            if earlier.abandoned:
                return False
            tries = earlier.numbers
        self.last_request = self.last_request % 0xFFFFFFFE + 1
        self.asked[lsp.name] = Request(message, [*tries, self.last_request], now + RETRY)
        self.outbox.append(kind(replace(lsp, request=self.last_request)))
        return not tries

    def _note_failure(self, name: str, request: Request) -> None:
        if not request.failure:
            request.failure = "the head end does not answer"
            log.info("%s has not answered the request for %s", self.address, name)
        if len(request.numbers) == TRIES and not request.abandoned:
            request.abandoned = True
            log.info("%s is not asked for %s again, after %d tries", self.address, name, TRIES)

    def problem(self, name: str) -> str | None:
        """Why the head end does not have a path as the PCE wants it."""
        if name in self.withheld:
            return "the head end lacks RFC 9862, and takes only the best path of a policy"
        return (self.asked[name].failure or None) if name in self.asked else None
