name: walk
description: A receiver walks out of range after 10 s.
ip: v6

params: {walks: true}

field: {model: disk, range: 30m}

nodes:
  a: {kind: host, position: [0, 0]}
  b: {kind: host, position: [10, 0]}

flows:
  data: {from: a, to: b, rate: 10/s, duration: 20s}

scenario:
  - {at: 0s, move: b, to: [50, 0], speed: 2m/s, when: $walks}

cases:
  walk:
    expect: {data.delivery: {min: 47%, max: 52%}}
  still:
    set: {walks: false}
    expect: {data.delivery: 100%}
