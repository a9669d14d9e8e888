name: bfd
description: BFD finds a silent failure long before OSPF's dead interval runs out.

params:
  bfd: {interval: 200ms, multiplier: 3}

nodes:
  r1..r3: {kind: frr, ospf: {hello: 1s, dead: 5s}, bfd: $bfd}
  h1..h2: {kind: host}

links:
  - h1 -- r1
  - r1 -- r2
  - r1 -- r3 -- r2
  - r2 -- h2

flows:
  voice: {from: h1, to: h2, rate: 100/s, duration: 10s}

scenario:
  - {at: 2s, fail: r1 -- r2, silent: true, name: cut}

expect:
  voice.duplicates: 0
  voice.frames.r3.r2: {min: 100}

cases:
  with-bfd:
    description: Three missed packets, 200 ms apart, end the adjacency.
    expect:
      voice.convergence.cut: {min: 350ms, max: 1.5s}
  without-bfd:
    description: The link swallows traffic until the dead interval ends.
    set: {bfd: false}
    expect:
      voice.convergence.cut: {min: 3.9s, max: 6s}
