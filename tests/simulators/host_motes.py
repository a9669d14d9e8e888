"""The firmware's core in this process, on the medium of the Python mote's tests."""

import ctypes
import struct
import subprocess
from ctypes import c_bool, c_char_p, c_size_t, c_uint32, c_uint64, c_void_p
from pathlib import Path

from orchestrator.media.radio.frames import LINK_TYPE
from orchestrator.protocols.rpl.wire import frames, ipv6
from orchestrator.recording.capture_writer import CaptureWriter
from orchestrator.simulators import slip
from orchestrator.simulators.firmware import SOURCES
from orchestrator.simulators.roles import RoleKeys
from tests.protocols.rpl.air import PREFIX, Air

HOST = Path(__file__).with_name("host")
STRICT = ["-std=c11", "-Wall", "-Wextra", "-Wconversion", "-Wshadow", "-Werror"]
BORDER = PREFIX + (0xB0).to_bytes(8)
SIGNATURES = {
    "host_new": (c_void_p, c_char_p, c_uint32, c_uint64),
    "host_free": (None, c_void_p),
    "host_take_frames": (c_size_t, c_void_p, c_char_p),
    "host_take_serial": (c_size_t, c_void_p, c_char_p),
    "host_write_serial": (None, c_void_p, c_char_p, c_size_t, c_uint64),
    "host_jam": (None, c_void_p, c_bool),
    "mote_hear": (None, c_void_p, c_char_p, c_size_t, c_uint64),
    "mote_tick": (None, c_void_p, c_uint64),
    "mote_deadline": (c_uint64, c_void_p),
}


def compile_core(product, *options):
    sources = [*sorted(SOURCES.glob("core/*.c")), HOST / "port.c"]
    command = ["gcc", *STRICT, f"-I{SOURCES}/core", *sources, *options, "-o", product]
    subprocess.run(command, check=True)
    return product


def load_core(folder):
    """Undefined behaviour is reported on standard error."""
    library = ctypes.CDLL(
        compile_core(folder / "core.so", "-shared", "-fPIC", "-fsanitize=undefined")
    )
    for name, (result, *arguments) in SIGNATURES.items():
        function = getattr(library, name)
        function.restype, function.argtypes = result, arguments
    return library


class HostMote:
    """With the face of the Python mote."""

    def __init__(self, core, eui64, keys, seed, now):
        self.core, self.transmitted, self.delivered, self.lines = core, [], [], []
        settings = keys.as_settings(eui64, PREFIX, BORDER[8:], 0.002)
        # All that it was given, as host/fuzz.c reads it.
        self.history = bytearray(settings)
        self._decoder, self._buffer = slip.Decoder(), ctypes.create_string_buffer(1 << 14)
        self._host = core.host_new(settings, seed, round(now * 1e6))
        self._collect()

    def __del__(self):
        self.core.host_free(self._host)

    def _taken(self, take):
        return ctypes.string_at(self._buffer, take(self._host, self._buffer))

    def _collect(self):
        data = self._taken(self.core.host_take_frames)
        while data:
            self.transmitted.append(data[1 : 1 + data[0]])
            data = data[1 + data[0] :]
        for is_text, piece in self._decoder.feed(self._taken(self.core.host_take_serial)):
            (self.lines if is_text else self.delivered).append(piece)

    def _give(self, serial, data, now):
        self.history += struct.pack("<Q?H", micros := round(now * 1e6), serial, len(data)) + data
        call = self.core.host_write_serial if serial else self.core.mote_hear
        call(self._host, data, len(data), micros)
        self._collect()

    def receive(self, frame, now):
        self._give(False, frame, now)

    def send(self, frame, now):
        self._give(True, slip.encode(frame), now)

    def jam(self, jammed):
        self.core.host_jam(self._host, jammed)

    def tick(self, now):
        self.core.mote_tick(self._host, round(now * 1e6))
        self._collect()

    def deadline(self):
        return self.core.mote_deadline(self._host) / 1e6


class MixedAir(Air):
    """Its motes run the firmware, but for those in `python`. `roles` has their keys by mote."""

    def __init__(self, core, links, seed=1, python="", roles=None, common=None, **settings):
        self.core, self.python = core, python.split()
        self.roles, self.common = roles or {}, common or {}
        super().__init__(links, seed, **settings)

    def start(self, name):
        if name in self.python:
            return super().start(name)
        given = {"root": name == self.root, **self.common, **self.roles.get(name, {})}
        keys, seed = RoleKeys.model_construct(**given), self.chance.getrandbits(32)
        self.motes[name] = HostMote(self.core, self.eui[name], keys, seed, self.now)
        return self.follow(name)

    def follow(self, name):
        """As `Air` does, but an acknowledgement without addresses reaches all in range."""
        mote = self[name]
        while mote.transmitted and len(mote.transmitted[0]) == 3:
            self.log.append((self.now, name, frames.decode(ack := mote.transmitted.pop(0))))
            self.raw.append(ack)
            for other, rate in self.rates[name].items():
                if other in self.motes and self.chance.random() < rate:
                    self.hear(other, ack)
        super().follow(name)

    def give(self, name, frame):
        self[name].send(frame, self.now)
        self.follow(name)

    def ping(self, source, address, size=8):
        packet = ipv6.icmp(self.address(source), address, 128, 0, bytes(range(256)) * 5)
        self.give(source, ipv6.icmp(packet[8:24], address, 128, 0, packet[44 : 48 + size]))

    def parent(self, name, kind="preferred"):
        if name in self.python:
            return super().parent(name)
        said = [line.split()[-1] for line in self[name].lines if line.startswith(kind.encode())]
        if not said or said[-1] == b"none":
            return None
        return self.names[bytes.fromhex(said[-1].decode().replace(":", ""))]

    def save_capture(self, folder):
        capture = CaptureWriter(folder / "capture.pcapng")
        interfaces = {name: capture.interface(name, LINK_TYPE) for name in self.eui}
        for (time, name, _), data in zip(self.log, self.raw, strict=True):
            capture.write(interfaces[name], round(time * 1e9), data + frames.fcs(data))
        capture.close()
