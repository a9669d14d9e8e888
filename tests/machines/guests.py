"""Shared by the tests that boot a guest."""

import os
import re
import select
import subprocess
import termios

import pytest

from orchestrator.machines.choose import machine_named

x86_only = pytest.mark.skipif(os.uname().machine != "x86_64", reason="UML has no arm64 port")
GUESTS = [pytest.param("uml", marks=x86_only), "qemu"]


def prepared(name):
    machine = machine_named(name)
    machine.prepare(print)
    return machine


class Terminal:
    """A command on a pseudo-terminal of its own, as a person would start it."""

    def __init__(self, *command, **options):
        self.master, slave = os.openpty()
        termios.tcsetwinsize(slave, (31, 97))
        streams = dict.fromkeys(["stdin", "stdout", "stderr"], slave)
        words = ["setsid", "--ctty", *map(str, command)]
        self.process = subprocess.Popen(words, **streams, **options)
        os.close(slave)
        self.unread = ""

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        os.close(self.master)

    def type(self, text):
        os.write(self.master, text.encode())

    def shows(self, pattern):
        while not (found := re.search(pattern, self.unread)):
            assert select.select([self.master], [], [], 600)[0], self.unread
            try:
                self.unread += os.read(self.master, 65536).decode(errors="replace")
            except OSError:
                pytest.fail(f"it ended without showing {pattern}: {self.unread}")
        self.unread = self.unread[found.end() :]
        return found
