"""What the PCE keeps across a restart: the restored view, and the intended paths."""

import json
from dataclasses import asdict, dataclass, field

from orchestrator.protocols.sr.pce.topology import Hop, Link, Path, Router, Topology


@dataclass
class Memory:
    restored: Topology = field(default_factory=lambda: Topology({}, {}))
    # By policy and candidate path.
    intended: dict[str, dict[str, Path]] = field(default_factory=dict)
    # The request that each policy's paths were placed for. Another one is placed afresh.
    requests: dict[str, str] = field(default_factory=dict)

    def dumps(self) -> str:
        routers = {name: asdict(router) for name, router in self.restored.routers.items()}
        links = [[hop, asdict(link)] for hop, link in self.restored.links.items()]
        parts = {"intended": self.intended, "requests": self.requests}
        return json.dumps({"routers": routers, "links": links, **parts})

    @staticmethod
    def loads(text: str) -> "Memory":
        """Raises ValueError."""
        try:
            data = json.loads(text)
            routers = {name: Router(**keys) for name, keys in data["routers"].items()}
            links = {Hop(*hop): Link(**keys) for hop, keys in data["links"]}
            intended = {
                policy: {name: tuple(Hop(*hop) for hop in path) for name, path in paths.items()}
                for policy, paths in data["intended"].items()
            }
            return Memory(Topology(routers, links), intended, dict(data["requests"]))
        except (TypeError, KeyError, AttributeError):
            raise ValueError("it is not what the PCE writes there") from None
