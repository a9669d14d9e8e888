"""Each mote's parents and rank, for the report and the live view."""

from collections.abc import Iterator

from orchestrator.plugins.drawing import BAD, STRONG, WEAK, Arrow, Badge, Drawing, Samples


class Parents(Drawing):
    title = "RPL parents"
    legend = "Solid arrow: the preferred parent. Dashed: the alternative. Number: the rank."
    samples = ("rpl",)

    def marks(self, samples: Samples) -> Iterator[Arrow | Badge]:
        for mote, state in samples["rpl"].items():
            for role, style in (("preferred", STRONG), ("alternative", WEAK)):
                if (parent := state[role]) in self.lab.nodes:
                    yield Arrow(mote, parent, f"{mote}'s {role} parent is {parent}", style)
            if rank := state["rank"]:
                yield Badge(mote, str(rank), f"{mote} has rank {rank}", WEAK)
            else:
                yield Badge(mote, "detached", f"{mote} is in no DODAG", BAD)
