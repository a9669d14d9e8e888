name: repair
description: >
  Figure 3 of the draft. B–E is down when the PCE compresses the paths. Its repair opens a short cut
  that a naive SID list takes.

params:
  view: restored
  unaided: true

nodes:
  A:
    kind: frr
    isis: {sr: true}
    headend: {pce: pce, steer: {circuit: h2}}
  B, C, D, E, F, G, Z: {kind: frr, isis: {sr: true}}
  h1..h2: {kind: host}
  pce:
    kind: pce
    view: $view
    # B–E is up for a moment before time zero, or IS-IS could never have told the PCE of it.
    preview: B -- E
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
  - {link: B -- E, down: true}

flows:
  circuit: {from: h1, to: h2, rate: 200/s, duration: 10s}

scenario:
  - {at: 1s, kill: pce, name: crash, when: $unaided}
  - {at: 2s, repair: B -- E, name: mend}

expect:
  circuit.delivery: 100%
  short-cut:
    node: B
    run: ip route get 10.255.0.5
    matches: dev eth4

cases:
  resilient:
    description: The list is [B, D, E, Z], made with B–E restored. It holds with the PCE dead.
    expect:
      circuit.off_path: 0
      circuit.frames.B.E: 0
      circuit.frames.B.D: 2000
      circuit.stack_depth: 3
  naive:
    description: The list is [B, E, Z], made for the network as it was. The circuit moves to B–E.
    set: {view: current}
    expect:
      circuit.off_path: {min: 1000}
      circuit.frames.B.E: {min: 1000}
      circuit.stack_depth: 2
  watched:
    description: >
      The list is naive, but the PCE lives. It clears eligibility though no packet is lost, and
      then sends a list that fits.
    set: {view: current, unaided: false}
    expect:
      # The PCE hears of the link when the routers do, so a few packets can slip through.
      circuit.off_path: {max: 10}
      circuit.frames.A.C: {min: 400}
      circuit.stack_depth: 3
