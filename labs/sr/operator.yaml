name: operator
description: >
  An operator takes the first path out of service over NETCONF before work on B–D, and gives it back
  afterwards.

params:
  drain: true
  revert: immediate

nodes:
  A:
    kind: frr
    isis: {sr: true}
    headend: {pce: pce, steer: {circuit: h2}, revert: $revert}
  B, C, D, E, F, G, Z: {kind: frr, isis: {sr: true}}
  h1..h2: {kind: host}
  pce:
    kind: pce
    policies:
      circuit:
        from: A
        to: Z
        eligibility_control: true
        paths:
          primary: [A, B, D, E, Z]
          backup: [A, C, D, F, Z]

links:
  - h1 -- A
  - A -- B -- D -- E -- Z
  - A -- C -- D -- F -- Z
  - A -- G -- D
  - B -- G
  - Z -- h2
  - pce -- A

flows:
  circuit: {from: h1, to: h2, rate: 200/s, duration: 16s}

scenario:
  - {at: 1s, eligibility: A, policy: circuit, path: primary, eligible: false, name: drain, when: $drain}
  - {at: 5s, fail: B -- D, name: work}
  - {at: 6s, repair: B -- D, name: done}
  - {at: 13s, eligibility: A, policy: circuit, path: primary, eligible: true, name: restore, when: $drain}

expect:
  circuit.off_path: 0

cases:
  drained:
    description: The circuit is on the backup from 1 s to 13 s, and loses nothing.
    expect:
      circuit.delivery: 100%
      circuit.frames.A.C: {min: 2200, max: 2600}
      circuit.frames.A.B: {min: 600}
  undrained:
    description: With no warning, the work costs packets until the probes notice.
    set: {drain: false}
    expect:
      circuit.convergence.work: {min: 10ms, max: 50ms}
