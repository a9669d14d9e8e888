"""The `sturp` command: the daemon, and the requests that it answers."""

import argparse
import errno
import json
import os
import socket
import sys

from orchestrator.protocols.sturp import addresses, client, settings, wire
from orchestrator.protocols.sturp.settings import LINK_TYPES, Interface, Settings

REQUESTS = {
    "status": (None, "show the hash, the sync radius and the tables"),
    "launch": ("DESTINATION", "make ready to send to an address or a host name"),
    "lookup": ("SERVICE", "list the nodes that offer a service, the nearest first"),
    "offer": ("SERVICE", "add a service to this node's record"),
    "withdraw": ("SERVICE", "take a service out of this node's record"),
    "refresh": (None, "synchronise the whole network now"),
}
ADVICE = {
    errno.EADDRINUSE: "another daemon runs in this network namespace",
    errno.EPERM: "it needs CAP_NET_ADMIN and CAP_NET_RAW",
    errno.EINVAL: "the router ID and each source must be addresses of this machine",
}


def _parser(daemon_only: bool) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="sturp", description="A STURP router.")
    commands = parser.add_subparsers(dest="command", required=True)
    add = commands.add_parser("daemon", help="run the router").add_argument
    add("router", metavar="ROUTER_ID", help="an IPv6 address of this machine")
    add("interfaces", metavar="INTERFACE[:TYPE[:COST]]", nargs="*", help=", ".join(LINK_TYPES))
    add("--hello", type=float, default=settings.HELLO, metavar="SECONDS")
    add("--hold", type=float, metavar="SECONDS", help="by default 3.5 Hello intervals")
    add("--refresh", type=float, default=settings.REFRESH, metavar="SECONDS")
    add("--eager", action="store_true", help="flood every change")
    add(
        "--no-flood-reduction", action="store_true", help="flood over every link, with no summaries"
    )
    add("--sequence", type=int, help="the first sequence number, by default a random one")
    add("--seed", type=int, help="repeat the same jitter and nonces, as a lab does")
    add("--service", action="append", default=[], help="a name to offer")
    add("--prefix", action="append", default=[], help="a prefix to announce beside the router ID")
    add("--source", action="append", default=[], help="the IPv4 address that programs send from")
    add("--catch", action="append", default=[], help="a prefix in which to seek unknown nodes")
    if daemon_only:
        return parser
    commands.add_parser("dissector", help="print the path of the Wireshark dissector")
    for name, (argument, purpose) in REQUESTS.items():
        request = commands.add_parser(name, help=purpose)
        request.add_argument("--json", action="store_true")
        if argument:
            request.add_argument("argument", metavar=argument)
    return parser


def _interface(text: str) -> tuple[str, Interface]:
    name, kind, cost = [*text.split(":", 2), "", ""][:3]
    if (link := LINK_TYPES.get(kind or "ethernet")) is None:
        raise ValueError(f'no link type "{kind}"; the types are {", ".join(LINK_TYPES)}')
    if cost and not (cost.isdecimal() and 0 < int(cost) < 65536):
        raise ValueError(f'the cost "{cost}" is not from 1 to 65535')
    return name, Interface(link, int(cost or link.cost))


def _settings(given: argparse.Namespace) -> Settings:
    router = addresses.address(given.router)
    if len(router) != 16 or not wire.is_routable(router):
        raise ValueError("the router ID must be a routable IPv6 address")
    hold = settings.check_timers(given.hello, given.hold, given.refresh)
    if not 0 <= (given.sequence or 0) < 65536:
        raise ValueError("a sequence number is from 0 to 65535")
    extensions = [wire.prefix_extension(addresses.prefix(text)) for text in given.prefix]
    extensions += map(wire.service_extension, given.service)
    return Settings(
        router,
        dict(map(_interface, given.interfaces)),
        *(given.hello, hold, given.refresh),
        eager=given.eager,
        extensions=tuple(dict.fromkeys(extensions)),
        sequence=given.sequence,
        seed=given.seed,
        flood_reduction=not given.no_flood_reduction,
    )


def _serve(given: argparse.Namespace) -> int:
    from orchestrator.protocols.sturp.daemon import Daemon

    sources = list(map(addresses.address, given.source))
    try:
        Daemon(_settings(given), sources, list(map(addresses.prefix, given.catch))).run()
    except OSError as error:
        advice = ADVICE.get(error.errno or 0)
        print(f"sturp: {error}{f'; {advice}' if advice else ''}", file=sys.stderr)
        return 3
    return 0


def _resolve(name: str) -> str:
    try:
        return str(socket.getaddrinfo(name, None)[0][4][0])
    except (OSError, UnicodeError):
        raise ValueError(f'"{name}" is neither an address nor a known host') from None


def _request(given: argparse.Namespace) -> int:
    from orchestrator.protocols.sturp.status import as_text

    argument = getattr(given, "argument", "")
    if given.command == "launch":
        argument = _resolve(argument)
    elif REQUESTS[given.command][0]:
        wire.service_extension(argument)
    try:
        answer = client.ask(f"{given.command} {argument}")
    except OSError as error:
        print(f"sturp: no daemon answers in this network namespace: {error}", file=sys.stderr)
        return 3
    if given.json:
        print(json.dumps(answer))
    elif "error" in answer:
        print(f"sturp: {answer['error']}", file=sys.stderr)
    else:
        print(as_text(answer))
    return int("error" in answer)


def main() -> int:
    given = _parser(daemon_only=sys.argv[1:2] == ["daemon"]).parse_args()
    if given.command == "dissector":
        print(os.path.join(os.path.dirname(os.path.abspath(__file__)), "sturp.lua"))
        return 0
    try:
        return _serve(given) if given.command == "daemon" else _request(given)
    except ValueError as error:
        print(f"sturp: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    sys.exit(main())
