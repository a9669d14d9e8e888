"""`netrig-mote`: runs a mote on an 802.15.4 monitor interface, or asks the one that runs here."""

import sys

from orchestrator.protocols.rpl import arguments, control
from orchestrator.protocols.rpl.daemon import Daemon

USAGE = """usage: netrig-mote run INTERFACE EUI64 [KEY=VALUE]...
       netrig-mote show | summary | repair"""
BAD_INPUT, CANNOT_RUN = 2, 3


def _fail(status: int, message: str) -> int:
    print(message, file=sys.stderr)
    return status


def _run(interface: str, eui64: str, words: list[str]) -> int:
    try:
        address, settings = arguments.eui64(eui64), arguments.read(words)
    except ValueError as error:
        return _fail(BAD_INPUT, f"netrig-mote: {error}")
    try:
        Daemon(interface, address, settings).run()
    except OSError as error:
        return _fail(CANNOT_RUN, f"netrig-mote: {interface}: {error.strerror or error}")
    except KeyboardInterrupt:
        pass
    return 0


def _ask(word: str) -> int:
    import json

    try:
        with control.asking(word) as line:
            line.settimeout(control.PATIENCE)
            answer = json.loads(line.recv(control.LONGEST_ANSWER))
    except OSError:
        return _fail(CANNOT_RUN, "netrig-mote: no mote answers in this network namespace")
    if "error" in answer:
        return _fail(BAD_INPUT, f"netrig-mote: {answer['error']}")
    print(json.dumps(answer, indent=2))
    return 0


def main() -> int:
    match sys.argv[1:]:
        case ["run", interface, eui64, *words]:
            return _run(interface, eui64, words)
        case [control.SHOW | control.SUMMARY | control.REPAIR as word]:
            return _ask(word)
        case ["-h" | "--help"]:
            print(USAGE)
            return 0
    return _fail(BAD_INPUT, USAGE)


if __name__ == "__main__":
    sys.exit(main())
