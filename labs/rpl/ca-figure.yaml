name: ca-figure
description: >
  Figure 1 of draft-ietf-roll-nsa-extension-13. The three policies give the source S the
  alternative parents that the draft names.
clock: virtual
ip: v6
settle: 400s

params:
  policy: strict

# Nobody is told its parents. The motes measure their links, often and with a long memory.
nodes:
  R: {kind: rpl, root: true, dio_doublings: 3}
  W: &mote {kind: rpl, probe: 1s, etx_weight: 0.005, switch_threshold: 0.1}
  X: *mote
  Y: *mote
  Z: *mote
  A: *mote
  B: *mote
  C: *mote
  D: *mote
  S: {<<: *mote, policy: $policy, parent_set: 4, advertise: 4, probe: 250ms, retries: 7}

links:
  - {link: R -- W, <<: &best {medium: radio}}
  - {link: R -- X, <<: *best}
  - {link: R -- Y, <<: *best}
  - {link: R -- Z, <<: *best}
  # The figure's double lines, to each preferred parent, lose nothing.
  - {link: A -- X, <<: *best}
  - {link: B -- Y, <<: *best}
  - {link: C -- Y, <<: *best}
  - {link: D -- Z, <<: *best}
  - {link: S -- C, <<: *best}
  - {link: A -- W, <<: &worse {medium: radio, delivery: 75%}}
  - {link: W -- B -- X, <<: *worse}
  - {link: X -- C -- Z, <<: *worse}
  - {link: D -- Y, <<: *worse}
  # A is the cheapest and B the dearest, so each policy ends in another choice.
  - {link: S -- A, medium: radio, delivery: 90%}
  - {link: S -- D, medium: radio, delivery: 75%}
  - {link: S -- B, medium: radio, delivery: 60%}

flows:
  data: {from: S, to: R, rate: 1/2s, count: 20}

expect:
  rpl.parent.S: C
  # The preferred parent, and then the rest of the parent set.
  rpl.advertised.A: X W
  rpl.advertised.B: Y W X
  rpl.advertised.C: Y X Z
  rpl.advertised.D: Z Y
  data.delivery: 100%
  data.duplicates: 0

# A, B and D are the nodes 6, 7 and 9, so their addresses are fe80::6, fe80::7 and fe80::9.
cases:
  strict:
    description: Only B's preferred parent is Y.
    expect:
      rpl.alternative.data.S: B
      data.frames.S.A: 0
      data.frames.S.D: 0
      candidates:
        node: S
        run: ./mote summary
        matches: '"strict": \[\s*"fe80::7"\s*\]'
  medium:
    description: B and D advertise Y, and D is the cheaper.
    set: {policy: medium}
    expect:
      rpl.alternative.data.S: D
      data.frames.S.A: 0
      candidates:
        node: S
        run: ./mote summary
        matches: '"medium": \[\s*"fe80::9",\s*"fe80::7"\s*\]'
  relaxed:
    description: A, B and D each share a parent with C, and A is the cheapest.
    set: {policy: relaxed}
    expect:
      rpl.alternative.data.S: A
      candidates:
        node: S
        run: ./mote summary
        matches: '"relaxed": \[\s*"fe80::6",\s*"fe80::9",\s*"fe80::7"\s*\]'
  no-replication:
    description: Every packet takes the one path through C and Y.
    set: {policy: none}
    expect:
      rpl.alternative.data.S: none
      data.forwarders: 3
