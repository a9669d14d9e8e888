name: cooja-grid
description: >
  The 32 motes and the links of rpl/ca-grid, with Contiki-NG's stock RPL and CSMA in Cooja.
simulator: cooja
settle: 100s

params:
  csc: "[CONTIKI_DIR]/examples/rpl-udp/rpl-udp-cooja.csc"
  delivery: 70%..100%
  length: 1000s

nodes:
  R: {kind: firmware, csc: $csc, type: udp-server}
  n11..n16: &client {kind: firmware, csc: $csc, type: udp-client}
  n21..n26: *client
  n31..n36: *client
  n41..n46: *client
  n51..n56: *client
  S: *client

links:
  - {link: R -- n11..n16, <<: &radio {medium: radio, delivery: $delivery, redraw: 60s}}
  - {link: n11..n16 -- n21..n26 -- n31..n36 -- n41..n46 -- n51..n56 -- S, <<: *radio}

# Every client sends, but only S is judged. The others' packets count as control traffic.
flows:
  data: {from: S, to: R, pattern: rpl-udp, duration: $length, outage: 30s}

cases:
  lossy:
    description: Retries make up for most of the loss, at the price of more frames.
    expect:
      data.delivery: {min: 80%}
      data.forwarders: {min: 5, max: 7}
      data.transmissions: {min: 7.5}
  clean:
    description: With no loss, a packet takes about one frame for each of its six hops.
    set: {delivery: 100%}
    expect:
      data.delivery: {min: 90%}
      data.transmissions: {min: 5.4, max: 7.5}
