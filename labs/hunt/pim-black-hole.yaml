name: pim-black-hole
description: Two short link flaps leave stock FRR 8.4 without a multicast stream for good.
clock: virtual
duration: $length

params:
  length: 100s
  config: []

nodes:
  s1..s2: {kind: frr, ospf: {}, pim: {}}
  l1..l3: {kind: frr, ospf: {}, pim: {}, config: $config}
  src: host
  h2..h3: host

links:
  - l1..l3 -- s1..s2
  - src -- l1
  - l2 -- h2
  - l3 -- h3

flows:
  video: {from: src, to: h2..h3, group: 232.1.1.1, rate: 2/s}

scenario:
  - {at: 3.4s, fail: l3 -- s2}
  - {at: 3.8s, repair: l3 -- s2}
  - {at: 4s, fail: l3 -- s1}
  - {at: 5.4s, repair: l3 -- s1}
  - {at: 15s, observe: true, name: after}

expect:
  video.delivery.after.h2: 100%
  neighbours: {node: l3, run: vtysh -c "show ip pim neighbor", matches: 'eth1[\s\S]*eth2'}
  route: {node: l3, run: ip route show 10.1.6.0/24, contains: via}

cases:
  stock:
    description: zebra uses a next-hop group that the kernel has dropped, and h3 gets nothing more.
    expect:
      video.delivery.after.h3: 0
      refused: {node: l3, run: cat zebra.log, contains: Nexthop id does not exist}
  no-groups:
    description: Without next-hop groups in the kernel, the stream returns.
    set: {config: [no zebra nexthop kernel enable]}
    expect:
      video.delivery.after.h3: 100%

hunt:
  touch: l3 -- s1..s2
  faults: carrier
  longest: 3s
  recover: 15s
