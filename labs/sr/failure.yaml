name: failure
description: >
  Figures 1 and 2 of the draft. B–D fails, IS-IS finds a detour for the first path's SID list,
  and eligibility keeps the circuit off it.

params:
  control: true
  revert: immediate
  silent: false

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
        eligibility_control: $control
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
  circuit: {from: h1, to: h2, rate: 500/s, duration: 16s}

scenario:
  - {at: 2s, fail: B -- D, silent: $silent, name: cut}
  - {at: 8s, repair: B -- D, name: mend}

expect:
  circuit.convergence.cut: {max: 50ms}
  circuit.duplicates: 0
  circuit.frames.A.C: {min: 1}
  # [B, E, Z], less the label of B, which A pops as its neighbour.
  circuit.stack_depth: 2

cases:
  eligibility:
    description: The circuit stays on the backup until the PCE finds the first path whole again.
    expect:
      circuit.off_path: 0
      circuit.frames.B.G: 0
      circuit.frames.G.D: 0
      circuit.convergence.mend: 0
      # 1,000 packets cross before the cut, and the rest after the repair.
      circuit.frames.B.D: {min: 2000}
  plain:
    description: Without the flag, the probes pass again and the circuit comes back over B–G–D.
    set: {control: false}
    expect:
      circuit.off_path: {min: 2000}
      circuit.frames.B.G: {min: 2000}
      circuit.frames.G.D: {min: 2000}
