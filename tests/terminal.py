"""Drives a command on a terminal, as a person would."""

import os
import re
import select
import subprocess
import termios

import pytest

PATIENCE = 600


class Terminal:
    """A command on a pseudo-terminal of its own, with 31 rows and 97 columns."""

    def __init__(self, *command, **options):
        self._master, slave = os.openpty()
        termios.tcsetwinsize(slave, (31, 97))
        streams = dict.fromkeys(["stdin", "stdout", "stderr"], slave)
        words = ["setsid", "--ctty", *map(str, command)]
        self._process = subprocess.Popen(words, **streams, **options)
        os.close(slave)
        self._unread = ""

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.wait()
        os.close(self._master)

    def type(self, text):
        os.write(self._master, text.encode())

    def shows(self, pattern):
        """Wait for a regular expression. The next call reads on from the end of its match."""
        while not (found := re.search(pattern, self._unread)):
            assert select.select([self._master], [], [], PATIENCE)[0], self._unread
            try:
                self._unread += os.read(self._master, 65536).decode(errors="replace")
            except OSError:
                pytest.fail(f"it ended without showing {pattern}: {self._unread}")
        self._unread = self._unread[found.end() :]
        return found

    def status(self):
        return self._process.wait(PATIENCE)
