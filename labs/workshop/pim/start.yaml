name: pim
description: Two leaves pull the same groups through different spines.
clock: virtual

exercise:
  may_change: [nodes.*.pim.upstream]

nodes:
  s1..s2: {kind: frr, ospf: {}, pim: {upstream: frr-hash}}
  l1..l3: {kind: frr, ospf: {}, pim: {upstream: frr-hash}}
  src: host
  h2..h3: host

links:
  - src -- l1 -- s1..s2
  - l2 -- s1..s2
  # Whoever cabled l3 began at the other end.
  - l3 -- s2
  - l3 -- s1
  - l2 -- h2
  - l3 -- h3

flows:
  g1..g4: {from: src, to: h2..h3, group: 232.1.1.1, rate: 10/s, duration: 14s}

scenario:
  - {at: 3s, fail: l3 -- s1, name: cut}
  - {at: 6s, repair: l3 -- s1, name: mend}

expect:
  g1..g4.delivery: {min: 90%}
  g1..g4.upstreams.before.cut: 1
  g1..g4.upstreams.after.mend: 1
