"""Finds a lab's head ends, policies and steered prefixes, and names the daemons' commands."""

from ipaddress import IPv4Network
from typing import Any

from orchestrator.lab.model import Call, Lab
from orchestrator.lab.values import known_node
from orchestrator.paths import python_command
from orchestrator.plugins import parts
from orchestrator.protocols.frr.router import prefixes, settings_of
from orchestrator.protocols.sr.lab.keys import HeadEndKeys, PceKeys, PolicyKeys


def program(module: str, *arguments: str) -> list[str]:
    return python_command(f"orchestrator.protocols.sr.{module}", *arguments)


def in_runner(function: str, **args: Any) -> Call:
    return Call(f"orchestrator.protocols.sr.lab.probes:{function}", args)


def head_end(lab: Lab, name: str) -> HeadEndKeys | None:
    keys: HeadEndKeys | None = settings_of(lab, name, "headend")
    return keys


def policies_of(lab: Lab, name: str) -> dict[str, PolicyKeys] | None:
    """Those that start at this head end. None if its PCE is not one of ours."""
    keys = head_end(lab, name)
    if keys is None or not (pce := lab.nodes[keys.pce]).is_a("pce"):
        return None
    settings: PceKeys = parts.kind_of(lab, pce).settings
    return {title: policy for title, policy in settings.policies.items() if name in policy.heads}


def steered(lab: Lab, destinations: list[str]) -> list[str]:
    """A node stands for its loopbacks, or else its subnets. Raises ValueError."""
    found = []
    for text in destinations:
        if "." in text or ":" in text:
            try:
                found.append(str(IPv4Network(text)))
            except ValueError:
                raise ValueError(f'"{text}" is not an IPv4 prefix, such as 10.0.1.0/24') from None
            continue
        node = lab.nodes[known_node(text, lab.nodes)]
        if not (own := prefixes(node.loopbacks or lab.addresses(text), 4)):
            raise ValueError(f'"{text}" has no IPv4 address')
        found += own
    return list(dict.fromkeys(found))
