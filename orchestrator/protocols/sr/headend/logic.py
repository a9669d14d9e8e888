"""The head end, without I/O. Requests and probes go in; reports and wanted routes come out."""

import logging
from collections.abc import Container
from dataclasses import replace

from orchestrator.errors import suggest
from orchestrator.jsonable import Json
from orchestrator.protocols.sr.headend.config import HeadEndConfig
from orchestrator.protocols.sr.headend.policy import CandidatePath, Policy
from orchestrator.protocols.sr.headend.stamp import Liveness
from orchestrator.protocols.sr.pcep.messages import (
    Error,
    Fault,
    Flags,
    Identity,
    Initiate,
    Lsp,
    Message,
    Refused,
    Report,
    Status,
    Update,
)

log = logging.getLogger(__name__)
MAX_PATHS = 256


class HeadEnd:
    """Call `decide` after any input. Paths outlive the session that brought them."""

    def __init__(self, config: HeadEndConfig) -> None:
        self.config = config
        self.policies: dict[tuple[int, str], Policy] = {}
        self.paths: dict[int, CandidatePath] = {}
        # For the PCE. Without a session they may be thrown away.
        self.outbox: list[Message] = []
        self._reported: dict[int, Lsp] = {}
        self._unanswered: list[tuple[int, CandidatePath]] = []
        self._last_number = 0

    def synchronise(self) -> None:
        """A session has come up."""
        for path in self.paths.values():
            path.delegated = True
            self._reported[path.number] = self._state(path)
        states = (replace(self._state(path), syncing=True) for path in self.paths.values())
        self.outbox = [*map(Report, states), Report(Lsp(delegated=False, enabled=False))]

    def receive(self, message: Message) -> None:
        try:
            match message:
                case Initiate(lsp) if lsp.remove:
                    self._remove(lsp)
                case Initiate(lsp) if message.creates:
                    self._create(lsp)
                case Initiate(lsp):
                    self._delegate(lsp)
                case Update(lsp):
                    self._update(self._delegated(lsp), lsp)
                case Error():
                    log.info("the PCE reports %s", message)
                case _:
                    raise Refused(Fault.UNSUPPORTED)
        except Refused as refusal:
            log.info("refused a request: %s", refusal)
            self.outbox.append(refusal.error)

    def _known(self, lsp: Lsp) -> CandidatePath:
        if lsp.number not in self.paths:
            raise Refused(Fault.UNKNOWN_LSP, lsp.request)
        return self.paths[lsp.number]

    def _delegated(self, lsp: Lsp) -> CandidatePath:
        if not (path := self._known(lsp)).delegated:
            raise Refused(Fault.NOT_DELEGATED, lsp.request, lsp.number)
        return path

    def _delegate(self, lsp: Lsp) -> None:
        if (path := self._known(lsp)).delegated:
            raise Refused(Fault.NONZERO_ID, lsp.request)
        path.delegated = True
        self._unanswered.append((lsp.request, path))

    def _policy_of(self, path: CandidatePath) -> Policy:
        return self.policies[path.identity.color, path.identity.endpoint]

    def _check_labels(self, lsp: Lsp) -> None:
        if max(len(lsp.labels), len(lsp.return_labels)) > self.config.max_depth:
            raise Refused(Fault.TOO_DEEP, lsp.request)

    def _create(self, lsp: Lsp) -> None:
        if (identity := lsp.identity) is None:
            raise Refused(Fault.NO_ENDPOINTS, lsp.request)
        faults = {
            Fault.NONZERO_ID: lsp.number,
            Fault.NO_NAME: not lsp.name,
            Fault.NAME_IN_USE: any(p.symbolic_name == lsp.name for p in self.paths.values()),
            Fault.TOO_MANY_LSPS: len(self.paths) >= MAX_PATHS,
            Fault.UNACCEPTABLE: not lsp.labels,
            Fault.PATH_MISMATCH: identity.color and identity.path_id in self._path_ids(identity),
        }
        if fault := next((fault for fault, found in faults.items() if found), None):
            raise Refused(fault, lsp.request)
        self._check_labels(lsp)
        # The number is a probe's session ID too, which has 16 bits.
        while (number := self._last_number % 0xFFFF + 1) in self.paths:
            self._last_number = number
        self._last_number = number
        liveness = Liveness(self.config.interval, self.config.multiplier)
        path = CandidatePath(number, lsp.name, identity, lsp.labels, lsp.return_labels, liveness)
        fresh = Policy(identity.policy or lsp.name, identity.color, identity.endpoint)
        self.policies.setdefault((identity.color, identity.endpoint), fresh).paths.append(path)
        self.paths[number] = path
        self._apply(path, lsp)

    def _path_ids(self, identity: Identity) -> list[tuple[int, int, str, int]]:
        policy = self.policies.get((identity.color, identity.endpoint))
        return [path.identity.path_id for path in policy.paths] if policy else []

    def _update(self, path: CandidatePath, lsp: Lsp) -> None:
        if not lsp.delegated:
            # The PCE hands the path back, and so has no say in it any more.
            path.delegated = False
            self._unanswered.append((lsp.request, path))
            return
        self._check_labels(lsp)
        if lsp.identity and lsp.identity.policy_id != path.identity.policy_id:
            raise Refused(Fault.POLICY_MISMATCH, lsp.request)
        if lsp.identity and lsp.identity.path_id != path.identity.path_id:
            raise Refused(Fault.PATH_MISMATCH, lsp.request)
        self._apply(path, lsp)

    def _apply(self, path: CandidatePath, lsp: Lsp) -> None:
        path.enabled = lsp.enabled
        # An empty route confirms a delegation, or says that the PCE has no path. Ours then stays.
        if lsp.labels:
            path.labels, path.return_labels = lsp.labels, lsp.return_labels
            path.bandwidth = lsp.bandwidth
        if lsp.identity:
            path.identity = replace(path.identity, preference=lsp.identity.preference)
        if lsp.flags:
            self._policy_of(path).eligibility_control = lsp.flags.control
            path.eligible = lsp.flags.eligible and not path.held
        self._unanswered.append((lsp.request, path))

    def _remove(self, lsp: Lsp) -> None:
        every = [path for path in self.paths.values() if path.delegated]
        for path in [self._delegated(lsp)] if lsp.number else every:
            gone = replace(self._state(path), request=lsp.request, remove=True, status=Status.DOWN)
            self.outbox.append(Report(gone))
            (policy := self._policy_of(path)).paths.remove(path)
            del self.paths[path.number]
            self._reported.pop(path.number, None)
            if not policy.paths:
                del self.policies[policy.color, policy.endpoint]

    def set_eligibility(self, policy: str, path: str, eligible: bool) -> None:
        """An operator's word. Raises ValueError for a name that is unknown."""
        policies = {each.name: each for each in self.policies.values()}
        if policy not in policies:
            raise ValueError(f'no policy "{policy}"{suggest(policy, policies)}')
        paths = {each.name: each for each in policies[policy].paths}
        if path not in paths:
            raise ValueError(f'no candidate path "{path}"{suggest(path, paths)}')
        if not policies[policy].eligibility_control:
            raise ValueError(f'eligibility control is off for the policy "{policy}"')
        paths[path].eligible, paths[path].held = eligible, not eligible

    def decide(self, now: float, known_labels: Container[int]) -> None:
        """Select each policy's active path, and report what changed."""
        for path in self.paths.values():
            path.resolved = path.labels[0] in known_labels
        for policy in self.policies.values():
            policy.select(now, self.config.wait_to_restore)
        answers = [(request, p) for request, p in self._unanswered if p.number in self.paths]
        self._unanswered = []
        for request, path in answers:
            self._report(path, request)
        for path in self.paths.values():
            if self._state(path) != self._reported[path.number]:
                self._report(path, 0)

    def _report(self, path: CandidatePath, request: int) -> None:
        state = self._reported[path.number] = self._state(path)
        self.outbox.append(Report(replace(state, request=request)))
        eligibility = "eligible" if path.eligible else "held" if path.held else "ineligible"
        words = [state.status.name if path.enabled else "shut down by the PCE", eligibility]
        if not path.delegated:
            words.append("handed back by the PCE")
        log.info("%s %s: %s", state.name, list(state.labels), ", ".join(words))

    def _state(self, path: CandidatePath) -> Lsp:
        policy = self._policy_of(path)
        return Lsp(
            number=path.number,
            name=path.symbolic_name,
            identity=path.identity,
            labels=path.labels,
            return_labels=path.return_labels,
            flags=Flags(path.eligible, policy.eligibility_control, path.held),
            bandwidth=path.bandwidth,
            status=Status.ACTIVE if path is policy.active else Status(int(path.up)),
            delegated=path.delegated,
            created=True,
            enabled=path.enabled,
        )

    def routes(self) -> dict[str, tuple[int, ...]]:
        """The labels for each steered prefix whose policy has an active path."""
        return {
            prefix: policy.active.labels
            for policy in self.policies.values()
            if policy.active
            for prefix in self.config.steer.get(policy.name, [])
        }

    def status(self) -> Json:
        return {
            policy.name: {
                "color": policy.color,
                "endpoint": policy.endpoint,
                "eligibility_control": policy.eligibility_control,
                "active": policy.active.name if policy.active else None,
                "paths": {path.name: _describe(path) for path in policy.paths},
            }
            for policy in self.policies.values()
        }


def _describe(path: CandidatePath) -> Json:
    return {
        "preference": path.identity.preference,
        "labels": list(path.labels),
        "up": path.up,
        "eligible": path.eligible,
        "held": path.held,
    }
