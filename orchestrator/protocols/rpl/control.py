"""Questions to a running mote: one word in, and a JSON object out."""

import socket

# Abstract, so that each network namespace has its own and a killed daemon leaves nothing behind.
ADDRESS = "\0netrig-mote"
SHOW, SUMMARY, REPAIR, RADIO = "show", "summary", "repair", "radio"
LONGEST_ANSWER, PATIENCE = 200_000, 10.0


def asking(word: str) -> socket.socket:
    """The socket on which the answer will come. It never blocks."""
    line = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
    try:
        line.bind("")
        line.sendto(word.encode(), ADDRESS)
    except OSError:
        line.close()
        raise
    return line
