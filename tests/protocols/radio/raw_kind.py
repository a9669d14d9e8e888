"""A kind with a raw radio, and as a program, the daemon that the tests run on it."""

import json
import socket
import sys
import time

if __name__ != "__main__":
    from orchestrator.protocols.linux.kind import LinuxKind

    class RawKind(LinuxKind):
        raw_radio = True


def main(own, start, count):
    """Sends acknowledgements, which name no sender, and notes what it hears."""
    radio = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
    radio.bind(("wpan0", 0x00F6))
    heard, began = [], time.monotonic()

    def listen(until):
        while (left := began + until - time.monotonic()) > 0:
            radio.settimeout(left)
            try:
                heard.append(radio.recv(127).hex())
            except TimeoutError:
                return

    for number in range(count):
        listen(start + number / 100)
        radio.send(bytes([2, 0, number % 256, own]) + number.to_bytes(2))
    listen(23)
    with open("heard.json", "w") as file:
        json.dump(heard, file)


if __name__ == "__main__":
    main(int(sys.argv[1]), float(sys.argv[2]), int(sys.argv[3]))
