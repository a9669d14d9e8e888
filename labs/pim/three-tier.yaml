name: three-tier
description: Colours lead the leaves of different pods to the same top-tier router.

params:
  upstream: color
  arista: false

nodes:
  t1..t3: {kind: frr, ospf: {}, pim: {upstream: $upstream}}
  # The source's pod.
  a1..a3: {kind: frr, ospf: {}, pim: {upstream: $upstream}}
  la: {kind: frr, ospf: {}, pim: {upstream: $upstream}}
  # A middle router's colour names the top-tier router above it.
  b1: &plane1
    kind: frr
    ospf: {}
    pim: {upstream: $upstream, color: 10, downstream: [lb, lc], arista: $arista}
  b2: &plane2
    kind: frr
    ospf: {}
    pim: {upstream: $upstream, color: 20, downstream: [lb, lc], arista: $arista}
  b3: &plane3
    kind: frr
    ospf: {}
    pim: {upstream: $upstream, color: 30, downstream: [lb, lc], arista: $arista}
  c1: *plane1
  c2: *plane2
  c3: *plane3
  lb: &leaf {kind: frr, ospf: {}, pim: {upstream: $upstream, arista: $arista}}
  lc: *leaf
  src: host
  hb: host
  hc: host

links:
  - src -- la -- a1..a3
  - a1 -- t1
  - a2 -- t2
  - a3 -- t3
  - t1 -- b1
  - t2 -- b2
  - t3 -- b3
  - t1 -- c1
  - t2 -- c2
  - t3 -- c3
  - b1..b3 -- lb -- hb
  - c1..c3 -- lc -- hc

flows:
  g1..g12: {from: src, to: [hb, hc], group: 232.1.1.1, rate: 10/s, duration: 8s}

scenario:
  - {at: 4s, fail: [t1 -- a1, t1 -- b1, t1 -- c1], name: down}

expect:
  g1..g12.delivery: {min: 90%}
  # One middle router in each of the two pods.
  g1..g12.upstreams.before.down: 2
  pim.choices: {min: 72}
  pim.predicted.before.down: 1
  pim.predicted.after.down: 1

cases:
  color:
    description: The standard Color option, hashed in network byte order.
    expect: &converged
      g1..g12.upstreams.tier2.before.down: 1
      g1..g12.upstreams.tier2.after.down: 1
      pim.moved_needlessly.down: 0
  arista:
    description: Arista's pair of options, and its little-endian hash.
    set: {arista: true}
    expect: *converged
  router-id:
    description: The pods' middle routers have other router IDs, so the pods disagree.
    set: {upstream: router-id}
    expect:
      pim.mean.upstreams.tier2.before.down: {min: 1.25}
