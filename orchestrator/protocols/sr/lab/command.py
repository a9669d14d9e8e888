"""`netrig eligibility`."""

import click

from orchestrator.errors import BadInput, CannotRun
from orchestrator.jsonable import Json
from orchestrator.lab.values import known_node
from orchestrator.live import attach
from orchestrator.options import live_option
from orchestrator.protocols.sr.lab.circuits import head_end, in_runner


@click.command()
@click.argument("node")
@click.argument("policy", required=False)
@click.argument("path", required=False)
@click.argument("state", metavar="[on|off]", required=False, type=click.Choice(["on", "off"]))
@live_option
def eligibility(
    node: str, policy: str | None, path: str | None, state: str | None, name: str | None
) -> None:
    """Show a head end's SR policies, or set a candidate path's eligibility over NETCONF."""
    if policy is not None and state is None:
        raise click.UsageError("give NODE alone, or NODE POLICY PATH and on or off")
    live = attach(name, [node])
    try:
        if not head_end(live.lab, known_node(node, live.lab.nodes)):
            raise ValueError(f'"{node}" is not a head end')
    except ValueError as error:
        raise BadInput(str(error)) from None
    if state:
        live.do(eligibility=node, policy=policy, path=path, eligible=state == "on")
    if (policies := live.call(in_runner("policies").target, node)) is None:
        raise CannotRun(f"{node}: the head end is not running")
    for line in _table(policies):
        click.echo(line)


def _table(policies: Json) -> list[str]:
    rows = [["POLICY", "PATH", "PREFERENCE", "STATE", "ELIGIBLE", "LABELS"]]
    for name, policy in policies.items():
        for title, path in policy["paths"].items():
            state = "active" if title == policy["active"] else "up" if path["up"] else "down"
            eligible = "yes" if path["eligible"] else "no (operator)" if path["held"] else "no"
            eligible = eligible if policy["eligibility_control"] else "-"
            labels = " ".join(map(str, path["labels"]))
            rows.append([name, title, str(path["preference"]), state, eligible, labels])
    widths = [max(len(row[place]) for row in rows) + 2 for place in range(len(rows[0]))]
    return ["".join(map(str.ljust, row, widths)).rstrip() for row in rows]
