name: rpl
description: An alarm must get through, once, even while the sensor's parent dies.
clock: virtual
ip: v6
settle: 90s

exercise:
  may_change: [nodes.*.policy, nodes.*.advertise, nodes.*.eliminate]

nodes:
  # Frequent DIOs, so that some cross even the worst link before time zero.
  R: {kind: rpl, root: true, dio_interval: 1024ms, dio_doublings: 1, eliminate: false}
  X: {kind: rpl, probe: 2s}
  Y: {kind: rpl, probe: 2s}
  A: {kind: rpl, probe: 2s}
  B: {kind: rpl, advertise: 1, probe: 1s, switch_threshold: 0.1, etx_weight: 0.02}
  C: {kind: rpl, probe: 2s}
  S: {kind: rpl, policy: none, probe: 500ms, switch_threshold: 0.1, etx_weight: 0.02}

links:
  - {link: S -- A -- X -- R, medium: radio}
  - {link: R -- Y -- B, medium: radio}
  - {link: Y -- C, medium: radio}
  # These lose acknowledgements, which raises their ETX.
  - {link: B -- X, medium: radio, delivery: 100%, reverse: 55%}
  - {link: S -- C, medium: radio, delivery: 100%, reverse: 70%}
  - {link: S -- B, medium: radio, delivery: 100%, reverse: 45%}

flows:
  reading: {from: S, to: R, rate: 1/s, count: 8}
  alarm: {from: S, to: R, rate: 2/s, start: 10s, count: 20}

scenario:
  - {at: 12s, kill: A, name: death}

expect:
  alarm.delivery: 100%
  alarm.duplicates: 0
  reading.duplicates: 0
  # C runs on a small battery, and must be spared while A lives.
  reading.frames.S.C: 0
