name: sturp
description: Sloppy updates save the bytes that quicker Hellos need.
clock: virtual
ip: v6

exercise:
  may_change: [nodes.*.kind, nodes.*.hello, nodes.*.hold, nodes.*.refresh]

nodes:
  watch, phone, pad, speaker, hall, porch, gate: {kind: sturp, hello: 1s}

links:
  - watch -- phone -- speaker
  - {link: watch -- pad -- speaker, cost: 30}
  - speaker -- hall -- porch -- gate

flows:
  stream: {from: watch, to: speaker, rate: 20/s, duration: 40s}

scenario:
  # The gate is at the edge of its range.
  - {at: 1s, flap: porch -- gate, count: 12, down: 1s, up: 2s, name: wobble}
  - {at: 20s, kill: phone, name: leave}

expect:
  stream.convergence.leave: {max: 4s}
  stream.delivery: {min: 88%}
  control.bytes: {max: 77kB}
