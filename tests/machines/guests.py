"""Shared by the tests that boot a guest."""

import os

import pytest

from orchestrator.machines.choose import machine_named

x86_only = pytest.mark.skipif(os.uname().machine != "x86_64", reason="UML has no arm64 port")
GUESTS = [pytest.param("uml", marks=x86_only), "qemu"]


def prepared(name):
    machine = machine_named(name)
    machine.prepare(print)
    return machine
