"""Runs a netrig command on a terminal, as a person would."""

import contextlib
import os
import select
import subprocess

from tests.support import NETRIG


class Terminal(contextlib.AbstractContextManager):
    def __init__(self, *arguments):
        self._master, slave = os.openpty()
        streams = dict.fromkeys(("stdin", "stdout", "stderr"), slave)
        self._process = subprocess.Popen([NETRIG, *map(str, arguments)], **streams)
        os.close(slave)

    def __exit__(self, *_):
        self._process.kill()
        self._process.wait()
        os.close(self._master)

    def type(self, text):
        os.write(self._master, text.encode())

    def read_until(self, wanted):
        seen = ""
        with contextlib.suppress(OSError):
            while wanted not in seen and select.select([self._master], [], [], 120)[0]:
                seen += os.read(self._master, 1).decode(errors="replace")
        assert wanted in seen, seen
        return seen

    def status(self):
        return self._process.wait(120)
