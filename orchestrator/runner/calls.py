"""Finds the code that a lab or a plan names."""

from importlib import import_module
from typing import Any

from orchestrator.lab.model import Call


def resolve(target: str) -> Any:
    module, name = target.split(":")
    return getattr(import_module(module), name)


async def perform(call: Call, subject: object) -> Any:
    return await resolve(call.target)(subject, **call.args)
