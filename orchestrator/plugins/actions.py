"""The built-in verbs of a scenario. `runner.steps` carries them out."""

import math
import random
from dataclasses import replace
from functools import cache
from typing import Annotated, Any, Literal

from pydantic import Field

from orchestrator.lab import names
from orchestrator.lab.commands import command_text
from orchestrator.lab.keys import EventKeys, ImpairmentKeys, check_jitter
from orchestrator.lab.linktext import NoLink, Port, find_ports, link_text, plain_dashes
from orchestrator.lab.model import Call, Lab, Step, Verb
from orchestrator.lab.refusal import Refusal
from orchestrator.lab.values import Command, Line, Name, NodeNames, OneOrMore, Seconds, known_node
from orchestrator.needs import NFT, TC, Needs
from orchestrator.plugins import registry
from orchestrator.plugins.base import Action

Links = Annotated[OneOrMore[Line], Field(min_length=1)]


def _step(verb: Verb, text: str, **args: Any) -> Step:
    return Step(text, Call(verb.target, args), verb=verb)


def _ports(lab: Lab, texts: list[str]) -> list[Port]:
    return [port for text in texts for port in find_ports(lab, text)]


def _later(steps: list[Step], offset: float) -> list[Step]:
    # Rounded, so that float error cannot put a repair after the next fault.
    return [replace(step, offset=round(offset, 6)) for step in steps]


def _fail(lab: Lab, texts: list[str], silent: bool) -> list[Step]:
    steps = []
    for quiet in (False, True):
        # Carrier is lost at both ends or at neither, so one direction fails silently.
        if chosen := [text for text in texts if (silent or "->" in text) == quiet]:
            text = f"fail {', '.join(chosen)}{' silently' if quiet else ''}"
            steps.append(_step(Verb.FAIL, text, ports=_ports(lab, chosen), silent=quiet))
    return steps


def _repair(lab: Lab, texts: list[str]) -> list[Step]:
    return [_step(Verb.REPAIR, f"repair {', '.join(texts)}", ports=_ports(lab, texts))]


def _node_step(verb: Verb, nodes: list[str], process: str | None) -> Step:
    if not nodes:
        raise ValueError("should not be empty")
    text = f"{verb} {f'{process} on ' if process else ''}{', '.join(nodes)}"
    return _step(verb, text, nodes=nodes, process=process)


class FailKeys(EventKeys):
    fail: Links
    silent: bool = False


class Fail(Action[FailKeys]):
    Settings = FailKeys

    def steps(self, lab: Lab, chance: random.Random) -> list[Step]:
        return _fail(lab, self.settings.fail, self.settings.silent)


class RepairKeys(EventKeys):
    repair: Links


class Repair(Action[RepairKeys]):
    Settings = RepairKeys

    def steps(self, lab: Lab, chance: random.Random) -> list[Step]:
        return _repair(lab, self.settings.repair)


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
        fail, repair = _fail(lab, keys.flap, keys.silent), _repair(lab, keys.flap)
        for cycle in range(keys.count):
            start = cycle * (keys.down + keys.up)
            steps += _later(fail, start) + _later(repair, start + keys.down)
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
        check_jitter(self.settings.jitter)
        shown = ", ".join(f"{key} {value:g}" for key, value in changes.items())
        text = f"impair {', '.join(self.settings.impair)}: {shown}"
        ports = _ports(lab, self.settings.impair)
        for medium in {lab.links[port.link].medium for port in ports}:
            possible = registry.medium(medium).impairments
            for key in changes:
                if possible is not None and key not in possible and changes[key]:
                    raise Refusal(f'a {medium} link takes no "{key}"', key)
        return [_step(Verb.IMPAIR, text, ports=ports, changes=changes)]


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
        return [_node_step(Verb.STOP, self.settings.stop, self.settings.process)]


class Kill(Action[KillKeys]):
    Settings = KillKeys

    def steps(self, lab: Lab, chance: random.Random) -> list[Step]:
        return [_node_step(Verb.KILL, self.settings.kill, self.settings.process)]


class PowerOffKeys(EventKeys):
    power_off: NodeNames


class PowerOff(Action[PowerOffKeys]):
    """A `kill` that takes the carrier of the nodes' wires with it."""

    Settings = PowerOffKeys

    def steps(self, lab: Lab, chance: random.Random) -> list[Step]:
        step = _node_step(Verb.KILL, self.settings.power_off, None)
        step.text = f"power off {', '.join(self.settings.power_off)}"
        step.call.args["carrier"] = False
        return [step]


class Restart(Action[RestartKeys]):
    Settings = RestartKeys

    def steps(self, lab: Lab, chance: random.Random) -> list[Step]:
        return [_node_step(Verb.RESTART, self.settings.restart, self.settings.process)]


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
        return [_step(Verb.PARTITION, text, groups=groups)]


class HealKeys(EventKeys):
    heal: Literal[True, "all"] | None


class Heal(Action[HealKeys]):
    Settings = HealKeys

    def steps(self, lab: Lab, chance: random.Random) -> list[Step]:
        return [_step(Verb.PARTITION, "heal", groups=[])]


class RunKeys(EventKeys):
    run: Command
    node: NodeNames
    may_fail: bool = False


class Run(Action[RunKeys]):
    Settings = RunKeys

    def steps(self, lab: Lab, chance: random.Random) -> list[Step]:
        keys = self.settings
        text = f"run on {', '.join(keys.node)}: {command_text(keys.run)}"
        return [_step(Verb.RUN, text, nodes=keys.node, argv=keys.run, may_fail=keys.may_fail)]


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
        """Nodes by name, and links as texts with `--`."""
        targets: list[str] = []
        for text in map(plain_dashes, self.settings.random):
            if text == "links":
                targets += [link_text(link) for link in lab.links if not link.lan]
            elif "--" in text or any(link.name == text for link in lab.links):
                for index, end in find_ports(lab, text):
                    link = lab.links[index]
                    port = f"{link.ends[end].node} -- {link.name}"
                    targets.append(port if link.lan else link_text(link))
            else:
                targets += [known_node(name, lab.nodes) for name in names.expand(text)]
        if not targets:
            raise NoLink("there is no link to fail")
        return list(dict.fromkeys(targets))

    def _fault_and_cure(self, lab: Lab, target: str) -> tuple[list[Step], list[Step]]:
        if "--" in target:
            return _fail(lab, [target], self.settings.silent), _repair(lab, [target])
        return [_node_step(Verb.KILL, [target], None)], [_node_step(Verb.RESTART, [target], None)]

    def steps(self, lab: Lab, chance: random.Random) -> list[Step]:
        keys, targets, steps = self.settings, self._targets(lab), []
        if keys.down > keys.every:
            raise Refusal('"down" cannot be longer than "every"', "down")
        steps_of = cache(lambda target: self._fault_and_cure(lab, target))
        for period in range(keys.count):
            fault, cure = steps_of(chance.choice(targets))
            wait = math.floor(chance.uniform(0, keys.every - keys.down) * 1000) / 1000
            start = period * keys.every + wait
            steps += _later(fault, start) + _later(cure, start + keys.down)
        return steps
