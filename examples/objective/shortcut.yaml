description: The sensor has one lossy hop to the root, or two good ones.
clock: virtual
ip: v6
settle: 200s

params:
  objective: hop-count

nodes:
  root: {kind: rpl, root: true, objective: $objective, dio_doublings: 2}
  relay: rpl
  sensor: {kind: rpl, probe: 1s, etx_weight: 0.01, switch_threshold: 0.25}

links:
  - {link: sensor -- relay -- root, medium: radio}
  - {link: sensor -- root, medium: radio, delivery: 60%}

flows:
  data: {from: sensor, to: root, rate: 1/s, count: 20}

cases:
  hop-count:
    expect: {rpl.parent.sensor: root, rpl.rank.sensor: 512}
  mrhof:
    set: {objective: mrhof}
    expect: {rpl.parent.sensor: relay, data.delivery: 100%}
