name: renode-diamond
description: >
  Contiki-NG's rpl-udp example on four CC2538 chips in Renode. A leaf loses the link to its parent,
  and finds the other.
# This radio acknowledges in hardware, so the chips need not keep in close step.
simulator: {name: renode, quantum: 10ms, immediate: true}
settle: 40s
duration: 140s

params:
  server: "[CONTIKI_DIR]/examples/rpl-udp/udp-server.cc2538dk"
  client: "[CONTIKI_DIR]/examples/rpl-udp/udp-client.cc2538dk"
  spare: true

nodes:
  root: &chip
    kind: firmware
    elf: $server
    platform: platforms/cpus/cc2538.repl
    setup:
      # The firmware waits for a bit of the clock's status to change.
      - machine PyDevFromFile @scripts/pydev/rolling-bit.py 0x400D2004 0x4 True "sysctrl"
      # The chip's ROM is a download of its own, and this firmware calls only its memset and memcpy.
      # Their places in the ROM's table lead to "ldr r3, [pc, #4]; adds r3, #1; bx r3", and from
      # there to the firmware's own.
      - sysbus WriteQuadWord 0x60 0x0000011100000101
      - sysbus WriteQuadWord 0x100 0xBF00471833014B01
      - sysbus WriteQuadWord 0x110 0xBF00471833014B01
    reset:
      - sysbus WriteDoubleWord 0x108 `sysbus GetSymbolAddress "memset"`
      - sysbus WriteDoubleWord 0x118 `sysbus GetSymbolAddress "memcpy"`
      # The EUI-64 is 00:12:4b:00:00:00:00:ID.
      - sysbus WriteDoubleWord 0x280028 $id
      - sysbus WriteDoubleWord 0x28002C 0x00124B00
      - cpu VectorTableOffset `sysbus GetSymbolAddress "vectors"`
  left: &client {<<: *chip, elf: $client}
  right: *client
  leaf: *client

links:
  - {link: root -- left -- leaf, medium: radio}
  - {link: root -- right, medium: radio}
  # Down at first, so that the leaf's parent is known whatever the seed.
  - {link: right -- leaf, medium: radio, down: true}

flows:
  data: {from: leaf, to: root, pattern: rpl-udp}

scenario:
  - {at: 0s, repair: right -- leaf, name: offer, when: $spare}
  - {at: 30s, fail: left -- leaf, name: cut}

expect:
  data.duplicates: 0
  data.frames.leaf.left: {min: 1}

cases:
  two-parents:
    expect:
      data.convergence.cut: {max: 100s}
      data.frames.leaf.right: {min: 1}
  one-parent:
    description: Without the second parent, nothing arrives after the cut.
    set: {spare: false}
    expect:
      data.delivery: {max: 30%}
      data.frames.leaf.right: 0
