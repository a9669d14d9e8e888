"""What all trials of a hunt share: the lab as a mapping, without its scenario."""

import os
from collections.abc import Mapping
from itertools import permutations
from pathlib import Path, PurePath
from typing import Any

from orchestrator.errors import BadInput, InvalidFile
from orchestrator.hunt.keys import KEY, settings_of
from orchestrator.jsonable import Json
from orchestrator.lab import names
from orchestrator.lab.model import Lab
from orchestrator.labfile.document import Document
from orchestrator.labfile.loader import load_lab
from orchestrator.labfile.params import Substitution
from orchestrator.labfile.source import Source
from orchestrator.labfile.traffic import MAX_FLOWS
from orchestrator.manager.external import external_runner_of

SET_ASIDE = ("metrics", "description", "params", "cases", "scenario", "expect", "duration", "seed")
SET_ASIDE_EXTRAS = (KEY, "published", "exercise")
# A flow runs for the whole trial, and its receivers are always in its group.
FLOW_TIMING = ("duration", "count", "joined", "when")
# Packets a second: of all pairs together, of one pair, and of a TCP flow's stand-in.
ALL_PAIRS_RATE, PAIR_RATE, PROBE_RATE = 200, 10, 10
LONGEST_NAME = 63


class Template:
    def __init__(self, lab: Lab, options: Json) -> None:
        if simulator := external_runner_of(lab):
            raise BadInput(f"a hunt cannot run in {simulator.name}; use netrig's own nodes")
        written = lab.to_mapping()
        assert isinstance(lab.source, Source)
        self._document, self._folder = lab.source.document, lab.source.folder
        self.keys, self.case = settings_of(lab).settings, lab.case
        # By name, the text of the files that belong beside a finding.
        self.attachments: dict[str, str] = {}
        kept = {k: v for k, v in written.items() if k not in (*SET_ASIDE, *SET_ASIDE_EXTRAS)}
        body = Substitution(Document(""), lab.params).apply(kept)
        body["flows"] = self._flows(lab, body.get("flows") or {}) or self._all_pairs(lab)
        head = {"name": lab.name, "seed": lab.seed, "clock": _clock(lab, options)}
        self.mapping: Json = head | self._with_files(lab, body) | head
        if "system" in options:
            self.mapping["system"] = options["system"]
        if "topology" in body:
            self.mapping["topology"] = self._topology(body["topology"])
        own = {KEY: lab.extras[KEY]} if KEY in lab.extras else {}
        self.lab = self.load(self.mapping | own)
        # The flows that the lab wants kept from their receivers.
        never = {e.metric for e in lab.expectations if 0 in (e.equals, e.max)}
        self.blocked = [
            flow.name
            for flow in lab.flows
            if not never.isdisjoint([f"{flow.name}.delivery", f"{flow.family}.delivery"])
        ]
        # Whether that may be the work of its scenario, which is set aside.
        self.had_events = bool(lab.events)

    def load(self, mapping: Mapping[str, Any]) -> Lab:
        try:
            return load_lab(mapping, folder=self._folder)
        except InvalidFile as error:
            problems = []
            for problem in error.problems:
                own = (k for k in self.keys.expect if f"{problem.path}.".startswith(f"expect.{k}."))
                if key := next(own, None):
                    problems.append(self._document.problem((KEY, "expect", key), problem.message))
                else:
                    problems.append(problem._replace(file=f"{self._document.file}, in a trial"))
            raise InvalidFile(problems) from None

    def _flows(self, lab: Lab, written: Json) -> Json:
        flows, rates = {}, {flow.family or flow.name: flow.rate for flow in lab.flows}
        for key, body in written.items():
            if (name := names.expand(key)[0]) not in rates:
                continue
            flow = {k: v for k, v in body.items() if k not in FLOW_TIMING}
            if flow.pop("protocol", "udp") == "tcp":
                kept = ("from", "to", "address", "source_address", "ip", "port", "ports", "start")
                flow = {k: v for k, v in flow.items() if k in kept} | {"rate": PROBE_RATE}
            elif self.keys.rate and self.keys.rate < rates[name]:
                flow["rate"] = self.keys.rate
            flows[key] = flow
        return flows

    def _all_pairs(self, lab: Lab) -> Json:
        """Of hosts, or of all nodes if the lab has fewer than two."""
        nodes = [name for name in lab.nodes if lab.interfaces(name) and lab.addresses(name)]
        hosts = [name for name in nodes if lab.nodes[name].is_a("host")]
        if len(hosts) < 2:
            hosts = [name for name in nodes if not lab.nodes[name].router]
        ends = hosts if len(hosts) > 1 else nodes
        if not 0 < (count := len(ends) * (len(ends) - 1)) <= MAX_FLOWS:
            why = f"more than the limit of {MAX_FLOWS:,} pairs" if count else "no pair of hosts"
            raise BadInput(f'{self._document.file}: the lab has no flow, and {why}; add "flows"')
        rate = max(1, min(PAIR_RATE, ALL_PAIRS_RATE // count))
        if not all(link.is_a("wire") for link in lab.links):
            rate = 1
        flows: Json = {}
        for number, (a, b) in enumerate(permutations(ends, 2), 1):
            name = f"{a}-to-{b}"
            if name in flows or "--" in name or len(name) > LONGEST_NAME:
                name = f"pair{number}"
            flows[name] = {"from": a, "to": b, "rate": self.keys.rate or f"{rate}/s"}
        return flows

    def _with_files(self, lab: Lab, value: Any) -> Any:
        """A small file is noted for copying. Any other is named by its whole path."""
        if isinstance(value, dict):
            return {key: self._with_files(lab, item) for key, item in value.items()}
        if isinstance(value, list):
            return [self._with_files(lab, item) for item in value]
        if not isinstance(value, str):
            return value
        if value in lab.attachments:
            path = PurePath(value)
            # Each YAML file beside the findings is one of them.
            if path.is_absolute() or ".." in path.parts or path.suffix == ".yaml":
                return str(self._folder / value)
            self.attachments[value] = lab.attachments[value]
        return lab.files.get(value, value)

    def _topology(self, given: Any) -> Any:
        if isinstance(given, dict):
            return given | {"from": self._topology(given["from"])}
        is_file = os.path.exists(self._folder / Path(str(given).split(":")[0]))
        return str(self._folder / given) if is_file else given


def _clock(lab: Lab, options: Json) -> str:
    has_containers = any("image" in node.features for node in lab.nodes.values())
    needs_real = options.get("kernel") == "host" or options.get("runtime") == "docker"
    if "clock" in options:
        return str(options["clock"])
    return "real" if needs_real or has_containers else lab.clock or "virtual"
