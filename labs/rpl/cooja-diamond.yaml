name: cooja-diamond
description: >
  Contiki-NG's rpl-udp example in Cooja. A leaf loses the link to its parent, and finds the other.
simulator: cooja
settle: 60s
duration: 400s

params:
  csc: "[CONTIKI_DIR]/examples/rpl-udp/rpl-udp-cooja.csc"
  spare: true

nodes:
  root: {kind: firmware, csc: $csc, type: udp-server}
  left: &client {kind: firmware, csc: $csc, type: udp-client}
  right: *client
  leaf: *client

links:
  - {link: root -- left -- leaf, medium: radio}
  - {link: root -- right, medium: radio}
  # Down at first, so that the leaf's parent is known whatever the seed.
  - {link: right -- leaf, medium: radio, down: true}

flows:
  data: {from: leaf, to: root, pattern: rpl-udp}

scenario:
  - {at: 0s, repair: right -- leaf, name: offer, when: $spare}
  - {at: 100s, fail: left -- leaf, name: cut}

expect:
  data.duplicates: 0
  data.frames.leaf.left: {min: 1}

cases:
  two-parents:
    expect:
      data.delivery: {min: 75%}
      data.convergence.cut: {max: 120s}
      data.frames.leaf.right: {min: 15}
  one-parent:
    description: Without the second parent, nothing arrives after the cut.
    set: {spare: false}
    expect:
      data.delivery: {min: 15%, max: 30%}
      data.frames.leaf.right: 0
