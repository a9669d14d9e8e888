"""Each policy's candidate paths, for the report and the live view, which also sets eligibility."""

from collections.abc import Iterator
from itertools import pairwise

from orchestrator.jsonable import Json
from orchestrator.plugins.drawing import BAD, STRONG, WEAK, Arrow, Badge, Drawing, Samples, Switch


class Paths(Drawing):
    title = "SR paths"
    legend = (
        "As the PCE planned them: the active path is solid, a standby dashed, "
        "and one that is down or ineligible red."
    )
    samples = ("sr.policies", "sr.pce")

    def _policies(self, samples: Samples) -> Iterator[tuple[str, str, Json]]:
        for head, policies in samples["sr.policies"].items():
            for name, policy in (policies or {}).items():
                yield head, name, policy

    def marks(self, samples: Samples) -> Iterator[Arrow | Badge]:
        plans = {
            (path["via"][0], path["policy"], path["name"]): path
            for pce in samples["sr.pce"].values()
            for path in (pce["paths"] if pce else ())
        }
        for head, name, policy in self._policies(samples):
            active = policy["active"] or "no path"
            style = STRONG if policy["active"] else BAD
            yield Badge(head, active, f"{name} on {head} uses {active}", style)
            for title, path in policy["paths"].items():
                if plan := plans.get((head, name, title)):
                    state, style = _standing(policy, title)
                    labels = " ".join(map(str, path["labels"]))
                    yield from self._hops(plan, f"{name}/{title} is {state}: {labels}", style)

    def _hops(self, plan: Json, text: str, style: str) -> Iterator[Arrow]:
        for (sender, receiver), subnet in zip(pairwise(plan["via"]), plan["subnets"], strict=True):
            if sender in self.lab.nodes:
                ends = self.lab.interfaces(sender)
                names = (end.name for end in ends if subnet in self.lab.links[end.link].subnets)
                yield Arrow(sender, receiver, text, style, next(names, None))

    def switches(self, samples: Samples) -> Iterator[Switch]:
        for head, name, policy in self._policies(samples):
            for title, path in policy["paths"].items() if policy["eligibility_control"] else ():
                on = path["eligible"]
                event = {"eligibility": head, "policy": name, "path": title, "eligible": not on}
                yield Switch(f"{name}/{title} on {head} is eligible", on, event)


def _standing(policy: Json, title: str) -> tuple[str, str]:
    path = policy["paths"][title]
    if title == policy["active"]:
        return "active", STRONG
    if not path["up"]:
        return "down", BAD
    if policy["eligibility_control"] and not path["eligible"]:
        return "ineligible", BAD
    return "on standby", WEAK
