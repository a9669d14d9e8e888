name: failover
description: Stock FRR moves a multicast tree to the other spine when its upstream link fails.

params:
  spare: true
  silent: false
  length: 25s

nodes:
  s1..s2: {kind: frr, ospf: {}, pim: {}}
  l1..l3: {kind: frr, ospf: {}, pim: {}}
  src: host
  h1..h3: host

links:
  - l1..l3 -- s1
  - {link: l1 -- s2, cost: 20, when: $spare}
  - {link: l2..l3 -- s2, cost: 20}
  - src -- l1
  - l2 -- h1..h2
  - l3 -- h3

flows:
  video: {from: src, to: h1..h3, group: 232.1.1.1, rate: 100/s, duration: $length}

scenario:
  - {at: 5s, fail: l1 -- s1, silent: $silent, name: cut}
  - {at: 15s, repair: l1 -- s1, name: mend}

expect:
  video.duplicates: 0
  video.frames.l2..l3.s1..s2: 0

cases:
  carrier:
    description: The link loses carrier, so both of its ends know at once.
    expect:
      video.convergence.cut: {max: 0.5s}
      video.convergence.mend: {max: 0.5s}
      video.delivery: {min: 98%}
      video.frames.s2.l2..l3: {min: 900, max: 1400}
      video.transmissions: {max: 7.1}
  silent:
    description: The link keeps carrier, and OSPF's dead interval of 4 s finds the fault.
    set: {silent: true}
    expect:
      video.convergence.cut: {min: 2.9s, max: 4.5s}
      video.convergence.mend: {max: 0.5s}
      video.delivery: {min: 80%}
      video.frames.s2.l2..l3: {min: 500, max: 1100}
  no-spare:
    description: The source's leaf has one uplink, so the receivers wait for the repair.
    set: {spare: false}
    expect:
      video.convergence.mend: {min: 10ms, max: 3s}
      video.delivery: {min: 40%, max: 60%}
      video.frames.s2.l2..l3: 0
