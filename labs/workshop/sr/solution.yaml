name: sr
description: Eligibility keeps the circuit off the detour, so it may safely revert.
clock: virtual

exercise:
  may_change: [nodes.A.headend.revert, nodes.pce.policies.circuit.eligibility_control]

nodes:
  A:
    kind: frr
    isis: {sr: true}
    headend:
      pce: pce
      steer: {circuit: h2}
      revert: immediate
  B, C, G, Z: {kind: frr, isis: {sr: true}}
  h1..h2: host
  pce:
    kind: pce
    policies:
      circuit:
        from: A
        to: Z
        eligibility_control: true
        paths:
          primary: [A, B, Z]
          backup: [A, C, Z]

links:
  - h1 -- A -- B -- Z -- h2
  - A -- C -- Z
  # Nothing is reserved for the circuit here.
  - B -- G -- Z
  - pce -- A

flows:
  circuit: {from: h1, to: h2, rate: 100/s, duration: 14s}

scenario:
  - {at: 1s, fail: B -- Z, name: cut}
  - {at: 5s, repair: B -- Z, name: mend}

expect:
  circuit.convergence.cut: {max: 50ms}
  circuit.off_path: 0
  # 100 packets cross before the cut. The rest show that the circuit came home.
  circuit.frames.B.Z: {min: 400}
