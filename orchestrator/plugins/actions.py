"""The built-in verbs of a scenario. `runner.steps` carries them out."""

import random
import shlex
from typing import Annotated, Any, Literal

from pydantic import Field

from orchestrator.lab import names
from orchestrator.lab.keys import EventKeys, ImpairmentKeys
from orchestrator.lab.linktext import Port, find_ports
from orchestrator.lab.model import Call, Lab, Step
from orchestrator.lab.reading import Refusal
from orchestrator.lab.values import Command, Line, Name, NodeNames, OneOrMore, Seconds, known_node
from orchestrator.needs import NFT, TC, Needs
from orchestrator.plugins.base import Action

Links = Annotated[OneOrMore[Line], Field(min_length=1)]


def _step(function: str, text: str, offset: float = 0.0, **args: Any) -> Step:
    return Step(text, Call(f"orchestrator.runner.steps:{function}", args), offset)


def _ports(lab: Lab, texts: list[str]) -> list[Port]:
    return [port for text in texts for port in find_ports(lab, text)]


def _fail(lab: Lab, texts: list[str], silent: bool, offset: float = 0.0) -> Step:
    # Carrier is lost at both ends or at neither.
    silent = silent or any("->" in text for text in texts)
    text = f"fail {', '.join(texts)}{' silently' if silent else ''}"
    return _step("fail", text, offset, ports=_ports(lab, texts), silent=silent)


def _repair(lab: Lab, texts: list[str], offset: float = 0.0) -> Step:
    return _step("repair", f"repair {', '.join(texts)}", offset, ports=_ports(lab, texts))


def _node_step(verb: str, nodes: list[str], process: str | None, offset: float = 0.0) -> Step:
    text = f"{verb} {f'{process} on ' if process else ''}{', '.join(nodes)}"
    return _step(verb, text, offset, nodes=nodes, process=process)


class FailKeys(EventKeys):
    fail: Links
    silent: bool = False


class Fail(Action[FailKeys]):
    Settings = FailKeys

    def steps(self, lab: Lab, chance: random.Random) -> list[Step]:
        return [_fail(lab, self.settings.fail, self.settings.silent)]


class RepairKeys(EventKeys):
    repair: Links


class Repair(Action[RepairKeys]):
    Settings = RepairKeys

    def steps(self, lab: Lab, chance: random.Random) -> list[Step]:
        return [_repair(lab, self.settings.repair)]


class FlapKeys(EventKeys):
    flap: Links
    silent: bool = False
    count: int = Field(3, ge=1, le=10_000)
    down: Seconds = 1.0
    up: Seconds = 1.0


class Flap(Action[FlapKeys]):
    Settings = FlapKeys

    def steps(self, lab: Lab, chance: random.Random) -> list[Step]:
        keys, steps = self.settings, []
        for cycle in range(keys.count):
            start = cycle * (keys.down + keys.up)
            steps.append(_fail(lab, keys.flap, keys.silent, start))
            steps.append(_repair(lab, keys.flap, start + keys.down))
        return steps


class ImpairKeys(EventKeys, ImpairmentKeys):
    impair: Links


class Impair(Action[ImpairKeys]):
    Settings = ImpairKeys

    @property
    def _changes(self) -> dict[str, float]:
        given = self.settings.model_fields_set
        return {
            key: getattr(self.settings, key) for key in ImpairmentKeys.model_fields if key in given
        }

    def needs(self, lab: Lab) -> Needs:
        changed = {key for key, value in self._changes.items() if value}
        lossy = Needs.of("nftables", NFT) if "loss" in changed else Needs()
        return lossy | (Needs.of("netem", TC) if changed - {"loss"} else Needs())

    def steps(self, lab: Lab, chance: random.Random) -> list[Step]:
        if not (changes := self._changes):
            raise ValueError(f"give one or more of: {', '.join(ImpairmentKeys.model_fields)}")
        shown = ", ".join(f"{key} {value:g}" for key, value in changes.items())
        text = f"impair {', '.join(self.settings.impair)}: {shown}"
        return [_step("impair", text, ports=_ports(lab, self.settings.impair), changes=changes)]


class ProcessKeys(EventKeys):
    process: Name | None = None


class StopKeys(ProcessKeys):
    stop: NodeNames


class KillKeys(ProcessKeys):
    kill: NodeNames


class RestartKeys(ProcessKeys):
    restart: NodeNames


class Stop(Action[StopKeys]):
    Settings = StopKeys

    def steps(self, lab: Lab, chance: random.Random) -> list[Step]:
        return [_node_step("stop", self.settings.stop, self.settings.process)]


class Kill(Action[KillKeys]):
    Settings = KillKeys

    def steps(self, lab: Lab, chance: random.Random) -> list[Step]:
        return [_node_step("kill", self.settings.kill, self.settings.process)]


class Restart(Action[RestartKeys]):
    Settings = RestartKeys

    def steps(self, lab: Lab, chance: random.Random) -> list[Step]:
        return [_node_step("restart", self.settings.restart, self.settings.process)]


class PartitionKeys(EventKeys):
    partition: Annotated[OneOrMore[NodeNames], Field(min_length=1)]


class Partition(Action[PartitionKeys]):
    """Each item is a group of nodes. The nodes that are not named form one more."""

    Settings = PartitionKeys

    def steps(self, lab: Lab, chance: random.Random) -> list[Step]:
        groups = self.settings.partition
        members = [node for group in groups for node in group]
        if len(set(members)) < len(members):
            raise ValueError("a node is in two groups")
        text = "partition " + " | ".join(", ".join(group) for group in groups)
        return [_step("partition", text, groups=groups)]


class HealKeys(EventKeys):
    heal: Literal[True, "all"] | None


class Heal(Action[HealKeys]):
    Settings = HealKeys

    def steps(self, lab: Lab, chance: random.Random) -> list[Step]:
        return [_step("partition", "heal", groups=[])]


class RunKeys(EventKeys):
    run: Command
    node: NodeNames
    may_fail: bool = False


class Run(Action[RunKeys]):
    Settings = RunKeys

    def steps(self, lab: Lab, chance: random.Random) -> list[Step]:
        keys = self.settings
        shown = keys.run[2] if keys.run[:2] == ["/bin/sh", "-c"] else shlex.join(keys.run)
        text = f"run on {', '.join(keys.node)}: {shown}"
        return [_step("run", text, nodes=keys.node, argv=keys.run, may_fail=keys.may_fail)]


class RandomKeys(EventKeys):
    random: Links
    count: int = Field(5, ge=1, le=10_000)
    every: Seconds = 5.0
    down: Seconds = 2.0
    silent: bool = False


class Random(Action[RandomKeys]):
    """In each period one of the listed links or nodes fails, at a random moment, and returns."""

    Settings = RandomKeys

    def _targets(self, lab: Lab) -> list[str]:
        targets: list[str] = []
        for text in self.settings.random:
            if text == "links":
                links = [link for link in lab.links if not link.lan]
            elif "--" in text:
                links = [lab.links[i] for i in dict.fromkeys(p.link for p in find_ports(lab, text))]
            else:
                targets += [known_node(name, lab.nodes) for name in names.expand(text)]
                continue
            targets += [
                text if link.lan else " -- ".join(f"{end.node}:{end.name}" for end in link.ends)
                for link in links
            ]
        if not targets:
            raise ValueError("there is no link to fail")
        return targets

    def steps(self, lab: Lab, chance: random.Random) -> list[Step]:
        keys, targets, steps = self.settings, self._targets(lab), []
        if keys.down > keys.every:
            raise Refusal('"down" cannot be longer than "every"', "down")
        for period in range(keys.count):
            target = chance.choice(targets)
            start = round(period * keys.every + chance.uniform(0, keys.every - keys.down), 3)
            if "--" in target:
                steps.append(_fail(lab, [target], keys.silent, start))
                steps.append(_repair(lab, [target], start + keys.down))
            else:
                steps.append(_node_step("kill", [target], None, start))
                steps.append(_node_step("restart", [target], None, start + keys.down))
        return steps
