name: renode-ca
description: >-
  netrig's own firmware on eight CC2538 chips in Renode. On lossy links, a copy of each packet to
  a parent with a common ancestor delivers more than one path does, and no copy arrives twice.
simulator: renode
settle: 15s

params:
  policy: none
  eliminate: true

nodes:
  root: {kind: firmware, root: true, retries: 1, eliminate: $eliminate}
  a1..a2: &mote {kind: firmware, retries: 1, policy: $policy, eliminate: $eliminate}
  b1..b2: *mote
  c1..c2: *mote
  source: *mote

links:
  - {link: root -- a1..a2, medium: radio, delivery: 75%}
  - {link: a1..a2 -- b1..b2, medium: radio, delivery: 75%}
  - {link: b1..b2 -- c1..c2, medium: radio, delivery: 75%}
  - {link: c1..c2 -- source, medium: radio, delivery: 75%}

flows:
  data: {from: source, to: root, rate: 5/s, count: 200}

cases:
  single:
    description: One path of four hops. Two attempts cross a hop 94% of the time, and four hops 77%.
    expect:
      data.delivery: {min: 65%, max: 87%}
      data.duplicates: 0
      data.forwarders: {max: 4}
  replicated:
    description: Each mote also sends to an alternative parent, chosen by the medium policy.
    set: {policy: medium}
    expect:
      data.delivery: {min: 90%}
      data.duplicates: 0
      data.forwarders: {min: 5}
