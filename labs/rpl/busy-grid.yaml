name: busy-grid
description: The grid of rpl/ca-grid on a shared channel, with every mote sending each 10 s.
clock: virtual
ip: v6
settle: 100s

params:
  mac: slotted
  schedule: autonomous
  length: 1000s
  stagger: 317ms

nodes:
  R: {kind: rpl, root: true, objective: mrhof, mac: $mac, schedule: $schedule}
  n11..n16: &mote {kind: rpl, mac: $mac}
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
  data:
    from: n11..n16, n21..n26, n31..n36, n41..n46, n51..n56, S
    to: R
    rate: 1/10s
    stagger: $stagger
    duration: $length
    outage: 30s

cases:
  slotted:
    description: Cells follow the parents and the load, and the radios mostly sleep.
    expect:
      <<: &delivered
        data-n11..16.delivery: {min: 95%}
        data-n21..26.delivery: {min: 95%}
        data-n31..36.delivery: {min: 95%}
        data-n41..46.delivery: {min: 95%}
        data-n51..56.delivery: {min: 95%}
        data-S.delivery: {min: 95%}
      rpl.duty_cycle: {max: 10%}
  csma:
    description: Packets arrive sooner, and the radios are always on.
    set: {mac: csma, schedule: null}
    expect:
      <<: *delivered
      rpl.duty_cycle: {min: 99.9%}
  static:
    description: The draft's schedule has too few cells near the root, so queues overflow there.
    set: {schedule: static}
    expect:
      data-S.delivery: {max: 80%}
      rpl.queue_drops: {min: 1}
