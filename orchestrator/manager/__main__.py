"""The manager of a lab that is up. Its arguments are a socket's number and a `Staged` as JSON."""

import contextlib
import json
import os
import sys

from orchestrator.errors import NetrigError
from orchestrator.jsonable import restore
from orchestrator.manager.lifecycle import Interrupted, Staged, manage


def main() -> None:
    # The starter reaps its child at once, and the manager lives on as nobody's.
    if os.fork():
        os._exit(0)
    owner = int(sys.argv[1])
    os.set_inheritable(owner, False)
    try:
        with contextlib.suppress(Interrupted):
            manage(restore(Staged, json.loads(sys.argv[2])), lambda news: None, owner)
    except NetrigError as error:
        sys.exit(str(error))


main()
