name: radio
description: >-
  Seven 802.15.4 radios in a ring, on 6LoWPAN. A sensor reports by the short way round, until a
  node on it leaves.
ip: v6
clock: virtual
settle: $settle

params: {kind: sturp, hello: 2s, refresh: 60s, delivery: 97%, settle: null}

nodes:
  sensor: &router {kind: $kind, hello: $hello, refresh: $refresh}
  sink: *router
  short1..short2: *router
  long1..long3: *router

links:
  - {link: sensor -- short1 -- short2 -- sink, medium: radio, delivery: $delivery}
  - {link: sensor -- long1 -- long2 -- long3 -- sink, medium: radio, delivery: $delivery}

flows:
  stream: {from: sensor, to: sink, rate: 10/s, duration: 60s, outage: 2s}

scenario:
  - {at: 20s, kill: short2, name: leave}

expect:
  stream.duplicates: 0
  stream.frames.long3.sink: {min: 100}

cases:
  sturp:
    expect: &recovers
      stream.delivery: {min: 70%}
      stream.convergence.leave: {max: 12s}
  eager:
    set: {kind: sturp-eager}
    expect: *recovers
  babel:
    description: babeld in its wireless mode, with its default of a full update every four Hellos.
    set: {kind: babel, refresh: 8s, settle: 60s}
    expect:
      stream.delivery: {min: 40%}
