"""The `eligibility` verb, which acts as an operator would: over NETCONF."""

import random
from collections.abc import Iterator

from orchestrator.errors import suggest
from orchestrator.jsonable import Json
from orchestrator.lab.keys import EventKeys
from orchestrator.lab.model import Lab, Step
from orchestrator.lab.refusal import Refusal
from orchestrator.lab.values import Name, NodeName
from orchestrator.plugins.base import Action
from orchestrator.protocols.sr.lab.circuits import head_end, in_runner, policies_of, program
from orchestrator.protocols.sr.netconf.config import KEYS


class EligibilityKeys(EventKeys):
    eligibility: NodeName
    policy: Name
    path: Name
    eligible: bool


class Eligibility(Action[EligibilityKeys]):
    Settings = EligibilityKeys

    def steps(self, lab: Lab, chance: random.Random) -> list[Step]:
        keys, node = self.settings, self.settings.eligibility
        if (head := head_end(lab, node)) is None:
            heads = [name for name in lab.nodes if head_end(lab, name)]
            raise ValueError(f'"{node}" is not a head end{suggest(node, heads)}')
        self._check_names(lab)
        address = "127.0.0.1" if head.netconf.listen == "0.0.0.0" else head.netconf.listen
        request = keys.policy, keys.path, str(keys.eligible).lower()
        argv = program("netconf.client", address, str(head.netconf.port), KEYS, *request)
        text = f"make {keys.policy}/{keys.path} on {node} {'' if keys.eligible else 'in'}eligible"
        return [Step(text, in_runner("operate", node=node, argv=argv))]

    @classmethod
    def faults(cls, lab: Lab) -> Iterator[tuple[str, Json, Json]]:
        for node in lab.nodes:
            for name, policy in (policies_of(lab, node) or {}).items():
                for path in policy.paths if policy.eligibility_control else ():
                    event = {"eligibility": node, "policy": name, "path": path}
                    yield node, event | {"eligible": False}, event | {"eligible": True}

    def _check_names(self, lab: Lab) -> None:
        keys = self.settings
        if (known := policies_of(lab, keys.eligibility)) is None:
            return
        if (policy := known.get(keys.policy)) is None:
            message = f'"{keys.eligibility}" has no policy "{keys.policy}"'
            raise Refusal(message + suggest(keys.policy, known), "policy")
        if keys.path not in policy.paths:
            message = f'"{keys.policy}" has no path "{keys.path}"'
            raise Refusal(message + suggest(keys.path, policy.paths), "path")
        if not policy.eligibility_control:
            raise Refusal(f'"{keys.policy}" needs "eligibility_control: true"', "policy")
