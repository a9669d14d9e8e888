"""Whom a `join` or a `leave` step is about."""

from orchestrator.lab.model import Flow, Lab


def members(lab: Lab, flows: list[str], receivers: list[str]) -> list[tuple[Flow, str]]:
    """Each flow with each of its receivers that is named. No names stand for all of them."""
    return [
        (flow, node)
        for flow in lab.flows
        if flow.name in flows or flow.family in flows
        for node in flow.receivers
        if node in receivers or not receivers
    ]
