"""Each router's sync radius, for the report and the live view."""

from collections import Counter
from collections.abc import Iterator

from orchestrator.plugins.drawing import BAD, STRONG, Badge, Drawing, Samples


class SyncRadius(Drawing):
    title = "Sync radius"
    legend = "The number over a router. It is red where the topology hash is not the commonest."
    samples = ("sturp",)

    def marks(self, samples: Samples) -> Iterator[Badge]:
        running = {name: state for name, state in samples["sturp"].items() if state != "down"}
        for commonest, _ in Counter(state["hash"] for state in running.values()).most_common(1):
            for name, state in running.items():
                text = f"{name} has sync radius {state['radius']} and hash {state['hash']}"
                style = STRONG if state["hash"] == commonest else BAD
                yield Badge(name, str(state["radius"]), text, style)
