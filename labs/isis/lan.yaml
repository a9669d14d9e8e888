name: lan
description: IS-IS moves IPv4 and IPv6 off a router whose LAN port goes silent.
ip: dual

params:
  isis: {hello: 1s, multiplier: 3}
  east: false
  west: false
  middle: false

nodes:
  r1: {kind: frr, isis: $isis, static: $east}
  r2: {kind: frr, isis: $isis, static: $middle}
  r3: {kind: frr, isis: $isis}
  r4: {kind: frr, isis: $isis, static: $west}
  h1..h2: {kind: host}

links:
  - h1 -- r1
  - {lan: r1..r3, name: core}
  - r2 -- r4
  - {link: r3 -- r4, cost: 50}
  - r4 -- h2

flows:
  four: {from: h1, to: h2, ip: v4, rate: 50/s, duration: 12s}
  six: {from: h1, to: h2, ip: v6, rate: 50/s, duration: 12s}

scenario:
  - {at: 3s, fail: r2 -- core, silent: true, name: cut}

expect:
  four.frames.r2.r4: {min: 140, max: 160}
  six.frames.r2.r4: {min: 140, max: 160}

cases:
  isis:
    description: The holding time of 3 s runs out, and both flows move to r3.
    expect:
      four.convergence.cut: {min: 1.5s, max: 6s}
      six.convergence.cut: {min: 1.5s, max: 6s}
      four.frames.r3.r4: {min: 150}
      six.frames.r3.r4: {min: 150}
  static:
    description: Static routes along the same path never notice.
    set:
      isis: false
      east: {h2: r2}
      middle: {h1: r1, h2: r4}
      west: {h1: r2}
    expect:
      four.delivery: {min: 20%, max: 30%}
      six.delivery: {min: 20%, max: 30%}
