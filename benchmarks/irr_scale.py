"""Load a generated RPSL dump of a million objects, and expand a set of 50,000 members.

Each is also done at a tenth of the size, in a fresh process, to show that cost grows linearly.
"""

import gc
import gzip
import json
import random
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from orchestrator.protocols.irr import syntax
from orchestrator.protocols.irr.database import Database
from orchestrator.protocols.irr.resolver import Resolver

OBJECTS, MEMBERS = 1_000_000, 50_000
MAX_LOAD_SECONDS, MAX_MEGABYTES, MAX_EXPAND_SECONDS = 60, 2000, 1
# For ten times the input. Larger tables miss the processor's cache more often.
MAX_GROWTH = 15
FIRST_ASN = 4_200_000_000
SHAPES = {
    "AS-FLAT": "one as-set of AS numbers",
    "AS-TREE": "as-sets in three levels, scoped",
    "AS-WIDE": "an as-set for each member",
    "RS-FLAT": "one route-set of prefix ranges",
}


def rpsl(number: int, *lines: str, source: str = "ALPHA") -> str:
    return "\n".join(lines) + (
        f"\ndescr:          Example network {number}, Zürich\n"
        f"admin-c:        EX{number % 9000}-{source}\n"
        f"mnt-by:         MNT-EXAMPLE-{number % 5000}\n"
        "created:        2020-01-01T00:00:00Z\n"
        "last-modified:  2024-01-01T00:00:00Z # by the maintainer\n"
        f"source:         {source}\n\n"
    )


def listed(attribute: str, items: list[str]) -> str:
    rows = (", ".join(items[start : start + 5]) for start in range(0, len(items), 5))
    return f"{attribute}: " + ",\n                ".join(rows)


def ipv4(number: int) -> str:
    return f"10.{number >> 12}.{number >> 4 & 255}.{(number & 15) << 4}/28"


def big_sets(members: int) -> Iterator[str]:
    numbers = random.Random(1).sample(range(members), members)
    asns = [f"AS{FIRST_ASN + number}" for number in numbers]
    yield rpsl(0, "as-set: AS-FLAT", listed("members", asns))
    ranges = [f"{ipv4(number)}^+" for number in numbers]
    yield rpsl(0, "route-set: RS-FLAT", listed("members", ranges))
    yield rpsl(0, "as-set: AS-WIDE", listed("members", [f"AS-OF-{asn}" for asn in asns]))
    for asn in asns:
        yield rpsl(0, f"as-set: AS-OF-{asn}", f"members: {asn}", source="BETA")
    level = asns
    for depth, fan in enumerate((10, 50, members)):
        groups = [level[start : start + fan] for start in range(0, len(level), fan)]
        level = [f"AS-LEVEL{depth}-{n}" for n in range(len(groups))] if depth < 2 else ["AS-TREE"]
        for name, group in zip(level, groups, strict=True):
            scoped = [f"BETA::{item}" if depth else item for item in group]
            lists = listed("members", group), listed("src-members", scoped)
            yield rpsl(0, f"as-set: {name}", *lists, source="BETA")


def ordinary(number: int) -> str:
    """Of ten objects, seven are routes, two are IPv6 routes, and one is an aut-num or a set."""
    origin = f"origin:         AS{FIRST_ASN + number // 12}"
    if number % 10 < 7:
        return rpsl(number, f"route:          {ipv4(number)}", origin)
    if number % 10 < 9:
        return rpsl(number, f"route6: 2001:db8:{number >> 16:x}:{number & 65535:x}::/64", origin)
    if number % 20 == 9:
        policy = f"import: from AS64496 accept ANY\nexport: to AS64496 announce AS-N{number + 10}"
        return rpsl(number, f"aut-num: AS{FIRST_ASN + number}", "as-name: EXAMPLE", policy)
    members = [f"AS{FIRST_ASN + number + step}" for step in range(8)] + [f"AS-N{number + 20}"]
    return rpsl(number, f"as-set: AS-N{number}", listed("members", members))


def write_dump(path: Path, objects: int, members: int) -> None:
    with gzip.open(path, "wt", compresslevel=1, encoding="latin-1") as file:
        file.writelines(sets := list(big_sets(members)))
        file.writelines(map(ordinary, range(objects - len(sets))))


def measure(path: str, objects: int, members: int) -> dict[str, float]:
    """As the server holds a dump: every object, with its text."""
    database, began, wall = Database(), time.process_time(), time.monotonic()
    database.load(path, lambda problem: sys.exit(str(problem)))
    gc.freeze()
    figures = {"load": time.process_time() - began, "wall": time.monotonic() - wall}
    assert sum(1 for _ in database) == objects
    resolver = Resolver(database)
    for name in SHAPES:
        root, tries = resolver.candidates(syntax.set_reference(name))[0], []
        for _ in range(7):
            began = time.process_time()
            answer = resolver.members(root, resolver.expand(root))
            tries.append(time.process_time() - began)
            assert len(answer) == members
        figures[name] = statistics.median(tries)
    return figures | {"memory": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6}


def main() -> int:
    runs = []
    with tempfile.TemporaryDirectory() as folder:
        for sizes in (OBJECTS // 10, MEMBERS // 10), (OBJECTS, MEMBERS):
            write_dump(path := Path(folder, "dump.gz"), *sizes)
            command = [sys.executable, __file__, str(path), *map(str, sizes)]
            runs.append(json.loads(subprocess.check_output(command)))
    rows = [("load", "load, CPU s", MAX_LOAD_SECONDS), ("memory", "peak memory, MB", MAX_MEGABYTES)]
    rows += [(name, f"{shape}, CPU s", MAX_EXPAND_SECONDS) for name, shape in SHAPES.items()]
    print(f"{OBJECTS:,} objects and {MEMBERS:,} members; growth must stay under {MAX_GROWTH}")
    print(f"{'':40}{'a tenth':>9}{'whole':>9}{'target':>8}{'growth':>8}")
    missed = False
    for key, title, target in rows:
        tenth, whole = (run[key] for run in runs)
        missed |= (miss := whole >= target or whole / tenth >= MAX_GROWTH)
        print(
            f"{title:40}{tenth:9.4g}{whole:9.4g}{target:8}{whole / tenth:8.1f}{'  MISSED' * miss}"
        )
    print(f"{'load, wall s':40}{runs[0]['wall']:9.4g}{runs[1]['wall']:9.4g}")
    return int(missed)


if __name__ == "__main__":
    if sys.argv[1:]:
        print(json.dumps(measure(sys.argv[1], *map(int, sys.argv[2:]))))
    else:
        sys.exit(main())
