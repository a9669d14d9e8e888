name: sparse
description: Receivers that know only the group find its source through a rendezvous point.

params:
  pim: {rp: core}
  length: 90s

nodes:
  first: {kind: frr, ospf: {}, pim: $pim}
  core: {kind: frr, ospf: {}, pim: $pim}
  last1..last2: {kind: frr, ospf: {}, pim: $pim}
  src: host
  h1..h2: host

links:
  - src -- first -- core
  - core -- last1..last2
  - first -- last1
  - last1 -- h1
  - last2 -- h2

flows:
  radio:
    from: src
    to: h1..h2
    group: 239.1.1.1
    any_source: true
    rate: 10/s
    duration: $length

cases:
  rendezvous:
    description: The source registers with the RP, and last1 then moves to the shortest path.
    expect:
      radio.delivery: {min: 98%}
      radio.duplicates: {max: 5}
      radio.frames.first.last1: {min: 890}
      # FRR prunes the shared tree once it has polled the kernel's counters, within about a minute.
      radio.frames.core.last1: {min: 1, max: 700}
      radio.frames.core.last2: {min: 890}
  no-rp:
    description: With no rendezvous point, no router learns where the source is.
    set: {pim: {}, length: 10s}
    expect:
      radio.delivery: 0
      radio.frames.src.first: 100
      radio.frames.first.core: 0
