"""Stand-ins for a simulator and for Contiki-NG, so that a recorded trace takes the whole way."""

import gzip
from pathlib import Path

RECORDED = Path(__file__).parent / "recorded"
CSC = """<?xml version="1.0" encoding="UTF-8"?>
<simconf version="2022112801">
  <simulation>
    <motetype>
      org.contikios.cooja.contikimote.ContikiMoteType
      <description>Sink &amp; root</description>
      <source>[CONFIG_DIR]/udp-server.c</source>
      <commands>true</commands>
      <mote><interface_config>some.OwnMoteID<id>77</id></interface_config></mote>
    </motetype>
    <motetype>
      org.contikios.cooja.mspmote.SkyMoteType
      <identifier>sky1</identifier>
      <firmware>[CONTIKI_DIR]/build/udp-client.sky</firmware>
    </motetype>
  </simulation>
</simconf>
"""


def contiki(folder):
    """The files that the shipped labs name."""
    (example := folder / "examples/rpl-udp").mkdir(parents=True)
    (example / "rpl-udp-cooja.csc").write_text(CSC)
    for name in ("udp-server", "udp-client"):
        (example / f"{name}.cc2538dk").write_bytes(b"\x7fELF" + name.encode())
    return folder


def program(path, body):
    """It answers questions, and runs `body` in place of a simulation."""
    questions = 'case $1 in --version|--help) echo "Cooja 1.2, Renode v3.4"; exit;; esac'
    path.write_text(f"#!/bin/sh\n{questions}\n{body}\n")
    path.chmod(0o755)
    return path


def trace(name):
    return gzip.decompress((RECORDED / f"{name}.trace.gz").read_bytes()).decode()


def replaying(text):
    return f"cat > trace.txt <<'END'\n{text}END"
