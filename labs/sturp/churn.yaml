name: churn
description: >-
  A grid of 42 nodes. The stream runs along the top row, while the 30 nodes of the five bottom rows
  leave and return. Once, a node on the stream's path does.
ip: v6
clock: virtual
settle: $settle
duration: $duration

params:
  kind: sturp
  hello: 2s
  refresh: 60s
  # In each period one node of each bottom row leaves without a word, and returns.
  period: 20s
  # Long enough for several refreshes: one that meets a death costs up to twice as much.
  periods: 12
  away: 8s
  churn: true
  shortcut: false
  duration: 250s
  settle: null

nodes:
  a1..a6: &router {kind: $kind, hello: $hello, refresh: $refresh}
  b1..b6: *router
  c1..c6: *router
  d1..d6: *router
  e1..e6: *router
  f1..f6: *router
  g1..g6: *router

# 96 is the cost that babeld gives a wire by default.
links:
  - {link: a1 -- a2 -- a3 -- a4 -- a5 -- a6, <<: &wifi {type: wifi, cost: 96, delay: 2ms}}
  - {link: b1 -- b2 -- b3 -- b4 -- b5 -- b6, <<: *wifi}
  - {link: c1 -- c2 -- c3 -- c4 -- c5 -- c6, <<: *wifi}
  - {link: d1 -- d2 -- d3 -- d4 -- d5 -- d6, <<: *wifi}
  - {link: e1 -- e2 -- e3 -- e4 -- e5 -- e6, <<: *wifi}
  - {link: f1 -- f2 -- f3 -- f4 -- f5 -- f6, <<: *wifi}
  - {link: g1 -- g2 -- g3 -- g4 -- g5 -- g6, <<: *wifi}
  - {link: a1 -- b1 -- c1 -- d1 -- e1 -- f1 -- g1, <<: *wifi}
  - {link: a2 -- b2 -- c2 -- d2 -- e2 -- f2 -- g2, <<: *wifi}
  - {link: a3 -- b3 -- c3 -- d3 -- e3 -- f3 -- g3, <<: *wifi}
  - {link: a4 -- b4 -- c4 -- d4 -- e4 -- f4 -- g4, <<: *wifi}
  - {link: a5 -- b5 -- c5 -- d5 -- e5 -- f5 -- g5, <<: *wifi}
  - {link: a6 -- b6 -- c6 -- d6 -- e6 -- f6 -- g6, <<: *wifi}
  - {link: b1 -- b6, <<: *wifi, down: true, when: $shortcut}

flows:
  stream: {from: a1, to: a6, rate: 20/s, size: 160}

scenario:
  - {random: c1..c6, <<: &row {at: 1s, every: $period, count: $periods, down: $away, when: $churn}}
  - {random: d1..d6, <<: *row}
  - {random: e1..e6, <<: *row}
  - {random: f1..f6, <<: *row}
  - {random: g1..g6, <<: *row}
  # These links lose carrier. After a silent departure, the time since the last Hello would decide
  # the delivery, and vary more between runs than the protocols do.
  - {at: 30s, fail: &relay [a3 -- a2, a3 -- a4, a3 -- b3], name: relay-leaves, when: $churn}
  - {at: 50s, repair: *relay, name: relay-returns, when: $churn}
  - {at: 5s, repair: b1 -- b6, name: shortcut, when: $shortcut}

expect:
  stream.duplicates: 0

cases:
  sturp:
    description: Changes away from the stream wait for the refresh.
    expect:
      <<: &recovers
        stream.delivery: {min: 99.5%}
        stream.convergence.relay-leaves: {max: 1s}
        stream.convergence.relay-returns: {max: 0.5s}
      control.bytes: {max: 3.9MB}
  eager:
    description: Every change is flooded.
    set: {kind: sturp-eager}
    expect:
      <<: *recovers
      control.bytes: {min: 7.8MB}
  babel:
    description: babeld, with its default of a full update every four Hellos.
    set: {kind: babel, refresh: 8s, settle: 60s}
    expect:
      stream.delivery: {min: 95%}
  shortcut:
    description: >-
      What sloppiness costs. A link appears that would shorten the stream from five hops to three.
      Its ends carry no traffic, so the stream keeps its long path until the refresh.
    set: {churn: false, shortcut: true, duration: 70s}
    expect:
      routes.convergence.shortcut: {min: 40s, max: 60s}
      stream.transmissions: {min: 4.3, max: 4.9}
  shortcut-eager:
    description: The stream takes the new link at once.
    set: {kind: sturp-eager, churn: false, shortcut: true, duration: 70s}
    expect:
      routes.convergence.shortcut: {max: 2.5s}
      stream.transmissions: {max: 3.25}
