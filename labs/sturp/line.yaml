name: line
description: >-
  Seven nodes in a line. The sync radius grows by one for each Hello, collapses when the last node
  leaves, and grows again once traffic beyond it has triggered an exchange.
ip: v6
clock: virtual
duration: 45s

params: {kind: sturp, hello: 1s, refresh: 120s}

nodes:
  n1..n7: {kind: $kind, hello: $hello, refresh: $refresh}

links:
  - n1 -- n2 -- n3 -- n4 -- n5 -- n6 -- n7

flows:
  near: {from: n1, to: n4, rate: 10/s, start: 25s, duration: 2s}
  far: {from: n1, to: n6, rate: 10/s, start: 30s, duration: 2s}

scenario:
  - {at: 12s, kill: n7, name: leave}

expect:
  near.delivery: 1
  far.delivery: 1

cases:
  sturp:
    description: Only n6 knows that n7 has left, so n1's radius ends at n5.
    expect:
      grown: {node: n1, at: 11s, run: sturp status, matches: '^radius: ([6-9]|\d\d)$'}
      collapsed: {node: n5, at: 23s, run: sturp status --json, json: {radius: 0}}
      near-took-no-exchange:
        node: n1
        at: 28s
        run: sturp status --json
        json: {radius: 4, routes: [{destination: "fd00:ffff::7/128"}], counters: {floods_for_launch: 0}}
      far-took-one: {node: n1, at: 33s, run: sturp status --json, json: {counters: {floods_for_launch: 1}}}
      regrown: {node: n1, run: sturp status, matches: '^radius: ([6-9]|\d\d)$'}
      routes.convergence.leave: {min: 18s, max: 19s}
  eager:
    description: All nodes learn of the departure as soon as n6 does.
    set: {kind: sturp-eager}
    expect:
      routes.convergence.leave: {max: 4s}
      regrown: {node: n1, at: 28s, run: sturp status, matches: '^radius: ([6-9]|\d\d)$'}
  babel:
    description: babeld has no radius, and retracts the route at once.
    set: {kind: babel, refresh: 4s}
    expect:
      retracted: {node: n1, at: 23s, run: "ip -6 route show fd00:ffff::7", lacks: via}
