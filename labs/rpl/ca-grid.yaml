name: ca-grid
description: >
  Appendix A of draft-ietf-roll-nsa-extension-13. A source sends across five rows of six motes,
  on links that deliver 70% to 100% of frames.
clock: virtual
ip: v6
settle: 100s

params:
  objective: common-ancestor
  policy: none
  # Section 4 takes the candidate of lowest rank. With "cost" it is the cheapest path.
  alternative: rank
  packets: 1000
  # The draft is silent on this. Its authors' Contiki has 96/128.
  threshold: 0.75

nodes:
  R: {kind: rpl, root: true, objective: $objective, retries: 1, schedule: static}
  n11..n16: &mote
    kind: rpl
    policy: $policy
    alternative: $alternative
    retries: 1
    parent_set: 6
    advertise: 3
    switch_threshold: $threshold
  n21..n26: *mote
  n31..n36: *mote
  n41..n46: *mote
  n51..n56: *mote
  S: *mote

links:
  - {link: R -- n11..n16, <<: &radio {medium: radio, delivery: 70%..100%, redraw: 60s}}
  - {link: n11..n16 -- n21..n26, <<: *radio}
  - {link: n21..n26 -- n31..n36, <<: *radio}
  - {link: n31..n36 -- n41..n46, <<: *radio}
  - {link: n41..n46 -- n51..n56, <<: *radio}
  - {link: n51..n56 -- S, <<: *radio}

flows:
  data: {from: S, to: R, rate: 1/5s, count: $packets, outage: 30s}

expect:
  data.duplicates: 0

# The draft does not define its columns. "Traversed nodes" is read as forwarders, and
# "duplications" as transmissions. It has no figures for the relaxed policy.
published:
  source: draft-ietf-roll-nsa-extension-13, appendix A
  cases:
    rpl: {data.delivery: 82.70%, data.forwarders: 5.56, data.transmissions: 7.02}
    second-etx: {data.delivery: 99.38%, data.forwarders: 14.43, data.transmissions: 31.29}
    ca-strict: {data.delivery: 97.32%, data.forwarders: 9.86, data.transmissions: 18.23}
    ca-medium: {data.delivery: 99.66%, data.forwarders: 13.75, data.transmissions: 28.86}

cases:
  rpl:
    description: One path, chosen by MRHOF.
    set: {objective: mrhof}
    expect:
      data.delivery: {min: 75%, max: 95%}
      data.forwarders: {min: 5, max: 6}
      data.transmissions: {min: 6, max: 8}
  second-etx:
    description: Each mote also sends to its second-best parent.
    set: {objective: mrhof, policy: second-etx}
    expect:
      data.delivery: {min: 98%}
      data.forwarders: {min: 11, max: 22}
      data.transmissions: {min: 24, max: 50}
  ca-strict:
    description: The alternative parent has the same preferred parent as the preferred one.
    set: {policy: strict}
    expect:
      data.delivery: {min: 93%}
      data.forwarders: {min: 7, max: 15}
      data.transmissions: {min: 12, max: 33}
  ca-medium:
    description: The alternative parent advertises the preferred grandparent.
    set: {policy: medium}
    expect:
      data.delivery: {min: 98%}
      data.forwarders: {min: 10, max: 20}
      data.transmissions: {min: 22, max: 45}
  ca-relaxed:
    description: The two parents advertise a parent in common.
    set: {policy: relaxed}
    expect:
      data.delivery: {min: 98%}
      data.forwarders: {min: 11, max: 22}
      data.transmissions: {min: 24, max: 50}
