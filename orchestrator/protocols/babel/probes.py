"""Readiness of a Babel node. The runner imports this."""

from orchestrator.runner.node import LiveNode


async def has_routes(node: LiveNode, prefixes: list[str]) -> str | None:
    """babeld keeps a retracted route in the kernel, as an unreachable one."""
    routes = node.routes
    missing = (p for p in prefixes if routes.get(p, ["unreachable"]) == ["unreachable"])
    return next((f"no route to {prefix}" for prefix in missing), None)
