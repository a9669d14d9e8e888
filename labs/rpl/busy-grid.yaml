name: busy-grid
description: The grid of rpl/ca-grid on a shared channel, with every mote sending each 10 s.
clock: virtual
ip: v6
settle: 100s

params:
  mac: slotted
  schedule: autonomous
  length: 1000s

nodes:
  R: {kind: rpl, root: true, objective: mrhof, mac: $mac, schedule: $schedule, retries: 7}
  n11..n16: &mote {kind: rpl, mac: $mac, retries: 7}
  n21..n26: *mote
  n31..n36: *mote
  n41..n46: *mote
  n51..n56: *mote
  S: *mote

links:
  - link: R -- n11..n16 -- n21..n26 -- n31..n36 -- n41..n46 -- n51..n56 -- S
    medium: radio
    airtime: true
    delivery: 70%..100%
    redraw: 60s

flows:
