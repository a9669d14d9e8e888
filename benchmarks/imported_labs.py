"""Counts the Kathará and containerlab labs under a folder that come up and forward.

    python benchmarks/imported_labs.py FOLDER [--claims FILE] [--sample N] [--only TEXT]

It takes each lab of FRR routers and plain Linux nodes, and runs it in a guest on the virtual
clock. The labs' own commands run there, so read them first.

A lab forwards if it becomes ready, and each host pings the next one and is pinged by the first.
With fewer than two hosts, the routers do that too. Where a lab's own text says something else,
such as that a filter keeps two hosts apart, the claims file says what is tested instead:

    bgp/filtering:                    # a part of the lab's path
      type: [r1 systemctl start frr]  # a node, and a command that its reader is told to type
      reach: [pc1 192.0.2.1]          # a node, and the arguments of a ping that is answered
      blocked: [pc1 198.51.100.1]     # and one that must not
      neighbours: true                # it is left to a student, and only its links work so far
      unready: true                   # it is broken on purpose, and never becomes ready
"""

import argparse
import json
import os
import random
import re
import signal
import tempfile
from collections import Counter
from ipaddress import ip_interface
from itertools import pairwise
from pathlib import Path

from ruamel.yaml import YAML

from orchestrator import api
from orchestrator.errors import NetrigError

# Seconds for one lab. A command that spins stalls the virtual clock.
PATIENCE = 240
# Labs of other routers and switches are not counted.
FOREIGN = re.compile(r"which is (a P4|an OpenFlow|a Quagga)|runs the kinds")


def find_labs(top):
    yield from top.rglob("lab.conf")
    for path in [*top.rglob("*.yml"), *top.rglob("*.yaml")]:
        text = path.read_text(errors="replace") if path.is_file() else ""
        if re.search(r"(?m)^topology:", text) and re.search(r"image:.*frr|/etc/frr", text):
            yield path


def default_pings(lab):
    addresses = {n: [a.split("/")[0] for a in lab.addresses(n)] for n in lab.nodes}
    nodes = [name for name in lab.nodes if addresses[name] and lab.interfaces(name)]
    hosts = [name for name in nodes if not lab.nodes[name].router]
    names = hosts if len(hosts) > 1 else nodes
    pairs = [(names[0], other) for other in names[1:]]
    pairs += [(name, names[(place + 1) % len(names)]) for place, name in enumerate(names)][1:]
    return [(source, addresses[target], True) for source, target in pairs]


def neighbour_pings(lab):
    for link in lab.links:
        ends = [end for end in link.ends if end.addresses]
        for near, far in pairwise(ends):
            if ip_interface(far.addresses[0]).ip in ip_interface(near.addresses[0]).network:
                yield near.node, [far.addresses[0].split("/")[0]], True


def claimed_pings(lab, claim):
    if claim.get("neighbours"):
        yield from neighbour_pings(lab)
    for key, answers in (("reach", True), ("blocked", False)):
        for node, arguments in (line.split(maxsplit=1) for line in claim.get(key, [])):
            yield node, [arguments], answers


def run(path, pings, claim):
    expect = {}
    for number, (node, addresses, answers) in enumerate(pings):
        command = " || ".join(f"ping -n -c1 -w3 {address}" for address in addresses)
        expect[f"ping{number}"] = {
            "node": node,
            "run": command if answers else f"! {{ {command}; }}",
            # Time for what was typed, and for what readiness does not see, to take effect.
            "at": "45s" if "type" in claim else "10s",
        }
    typed = (line.split(maxsplit=1) for line in claim.get("type", []))
    scenario = [{"at": "0s", "node": node, "run": command} for node, command in typed]
    text = {"topology": str(path.absolute()), "scenario": scenario, "expect": expect}
    with tempfile.TemporaryDirectory() as folder:
        lab = Path(folder, "lab.yaml")
        lab.write_text(json.dumps(text | ({"settle": "60s"} if claim.get("unready") else {})))
        return api.run(lab, out=Path(folder, "run"), kernel="uml", runtime="netns")


def judge(path, claim):
    """The outcome, and the lines that explain it."""
    try:
        (lab,) = api.check(path)
        pings = list(claimed_pings(lab, claim)) or default_pings(lab)
        signal.alarm(PATIENCE)
        result = run(path, pings, claim)
    except api.Interrupted:
        if signal.alarm(0):
            raise
        return "missed", [f"it did not end within {PATIENCE} s"]
    except NetrigError as error:
        return "missed", str(error).splitlines()[:4]
    finally:
        signal.alarm(0)
    notices = [notice for notice in result.notices if notice not in lab.notices]
    if not result.passed:
        return "missed", [f"no: {check.command}" for check in result.failures] + notices
    return ("forwards" if pings else "up, with nothing to forward"), notices


def is_foreign(path):
    try:
        api.check(path)
    except NetrigError as error:
        return bool(FOREIGN.search(str(error)))
    return False


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--claims", type=Path, help="what the labs' own texts say")
    parser.add_argument("--sample", type=int, help="run only this many, chosen by --seed")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", default="", help="a regular expression for the labs' paths")
    options = parser.parse_args()
    # Whether an image is there must not decide the count, so no engine is used.
    os.environ["DOCKER_HOST"] = "unix:///dev/null/no-engine"
    signal.signal(signal.SIGALRM, lambda *_: signal.raise_signal(signal.SIGINT))
    claims = YAML(typ="safe").load(options.claims) if options.claims else {}
    found = [p for p in sorted(find_labs(options.folder)) if re.search(options.only, str(p))]
    labs = [path for path in found if not is_foreign(path)]
    print(f"{len(labs)} labs, and {len(found) - len(labs)} of other routers, which are left out")
    if options.sample and options.sample < len(labs):
        labs = sorted(random.Random(options.seed).sample(labs, options.sample))
    counts = Counter()
    for path in labs:
        name = str(path.relative_to(options.folder))
        claim = next((claim for part, claim in claims.items() if part in name), {})
        outcome, lines = judge(path, claim)
        counts[outcome] += 1
        print(f"{outcome}: {name}", *(f"    {line}" for line in lines), sep="\n", flush=True)
    print(f"of {len(labs)} labs:", "; ".join(f"{n} {outcome}" for outcome, n in counts.items()))


if __name__ == "__main__":
    main()
