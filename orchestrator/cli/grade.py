"""`netrig grade`."""

from collections import Counter
from typing import Any

import click

from orchestrator.cli.sweeps import COUNT, interruptible
from orchestrator.machines.choose import KERNELS


@click.command()
@click.argument("lab")
@click.argument("folder", metavar="DIR")
@click.option("--out", metavar="FILE", default="grades.csv", show_default=True, help="A new CSV.")
@click.option("--case", metavar="NAME", help="The case to grade. [default: the first]")
@click.option(
    "--may-change",
    multiple=True,
    metavar="PATH",
    help="What students may change, as nodes.*.ospf. [default: the lab's exercise key]",
)
@click.option("--seed", type=int, help="For random choices. [default: the lab's, or 1]")
@click.option("--kernel", type=click.Choice(KERNELS), default="auto", help="auto takes a guest.")
@click.option("--jobs", type=COUNT, metavar="N", help="Labs at once. [default: one a CPU]")
@click.option(
    "--timeout",
    type=click.FloatRange(min=0, min_open=True),
    metavar="SECONDS",
    default=600,
    show_default=True,
    help="The wall time that each lab may take.",
)
def grade(**options: Any) -> int:
    """Grade the students' labs in DIR against the teacher's LAB, into a CSV.

    Flows, events and expectations are always the teacher's. A lab file can run commands: if you
    let students change keys such as run or daemons, theirs run as you.
    """
    from orchestrator.workshop import grading

    with interruptible(f"{options['out']} holds the grades so far") as say:
        grades = grading.grade(**options, say=say)
    counts = Counter(each.status for each in grades)
    passed = counts.pop("passed", 0)
    others = "".join(f", {count} {status}" for status, count in counts.items())
    click.echo(f"{passed} of {len(grades)} passed{others}\nGrades: {options['out']}")
    return 1 if counts else 0
