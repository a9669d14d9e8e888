name: switches
description: A Mininet class as the topology. Spanning tree heals a ring of switches.
topology: {from: switches.py:Row, args: {length: 3, closed: $closed}}

params:
  closed: true
  cut: s1 -- s3

flows:
  data: {from: h1, to: h3, rate: 10/s, duration: 20s}

scenario:
  - {at: 2s, fail: $cut, name: cut}

expect:
  data.duplicates: 0

cases:
  ring:
    description: The blocked link takes over after two forward delays of 4 s.
    expect:
      data.frames.s2.s3: {min: 50}
      data.convergence.cut: {min: 7s, max: 15s}
  row:
    description: There is no other way.
    set: {closed: false, cut: s1 -- s2}
    expect:
      data.delivery: {min: 5%, max: 15%}
