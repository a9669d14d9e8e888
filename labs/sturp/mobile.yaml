name: mobile
description: >-
  Twenty 802.15.4 radios wander over a field and share its air, while two pairs of them talk.
ip: v6
clock: virtual
settle: 60s

params: {kind: sturp, speed: 1m/s..2m/s, airtime: true, duration: 60s}

field:
  model: disk
  range: 40m
  area: [100m, 100m]
  airtime: $airtime
  mobility: {model: random-waypoint, speed: $speed}

nodes:
  n1..n20: {kind: $kind, position: random}

flows:
  first: {from: n1, to: n2, rate: 2/s, duration: $duration, outage: 2s}
  second: {from: n3, to: n4, rate: 2/s, duration: $duration, outage: 2s}

expect:
  flows.delivery: {min: 30%}

cases:
  sturp: {}
  eager: {set: {kind: sturp-eager}}
  babel: {set: {kind: babel}}
  no-airtime: {set: {airtime: false}}
