name: field
description: Forty motes lie where the seed puts them, and all report to a root in a corner.
clock: virtual
ip: v6
settle: 180s
field: {model: log-distance, range: 40m, area: [140m, 140m]}

params:
  objective: mrhof
  policy: none
  mac: slotted
  length: 600s

nodes:
  root: {kind: rpl, root: true, objective: $objective, mac: $mac, position: [20, 20]}
  m1..m39: {kind: rpl, policy: $policy, mac: $mac, retries: 1, position: random}

flows:
  data: {from: m1..m39, to: root, rate: 1/30s, stagger: 769ms, duration: $length}

expect:
  data.duplicates: 0
  rpl.join_time: {max: 180s}

cases:
  mrhof:
    description: One path. With a single retry, the far motes lose packets.
    expect: {data.delivery: {min: 80%}}
  common-ancestor:
    description: A copy of each packet goes to an alternative parent.
    set: {objective: common-ancestor, policy: [strict, medium]}
    expect: {data.delivery: {min: 85%}}
