name: mixed
description: Stock FRR routers stay adjacent and forward among those that select deterministically.

params:
  upstream: color

nodes:
  s1: {kind: frr, ospf: {}, pim: {upstream: $upstream, color: 10}}
  s2: {kind: frr, ospf: {}, pim: {upstream: $upstream, color: 20, arista: true}}
  s3: {kind: frr, ospf: {}, pim: {}}
  l1: {kind: frr, ospf: {}, pim: {}}
  l2..l3: {kind: frr, ospf: {}, pim: {upstream: $upstream, arista: true}}
  l4: {kind: frr, ospf: {}, pim: {upstream: frr-hash}}
  src: host
  h2..h4: host

links:
  - l1..l4 -- s1..s3
  - src -- l1
  - l2 -- h2
  - l3 -- h3
  - l4 -- h4

flows:
  ours1..ours8: {from: src, to: h2..h3, group: 232.1.1.1, rate: 10/s, duration: 24s}
  stock1..stock8: {from: src, to: h4, group: 232.1.2.1, rate: 10/s, duration: 24s}

scenario:
  # Later than a Hello's holdtime, so an adjacency that was not kept up would have ended.
  - {at: 20s, fail: l1..l4 -- s1..s2, name: down}

expect:
  ours1..ours8.delivery: {min: 98%}
  stock1..stock8.delivery: {min: 98%}
  # The stock spine is all that is left.
  ours1..ours8.frames.s3.l2..l3: {min: 35}
  adjacent:
    node: [l1, l4]
    run: vtysh -c "show ip pim neighbor json"
    matches: '(?s)("upTime".*){3}'
    at: 19s

cases:
  mixed:
    description: A spine that sends no options is the last resort.
    expect:
      ours1..ours8.upstreams.before.down: 1
      ours1..ours8.frames.s3.l2..l3: {max: 41}
      pim.predicted.before.down: 1
      pim.predicted.after.down: 1
  stock:
    description: With stock FRR everywhere, no router follows the reference.
    set: {upstream: frr-hash}
    expect:
      pim.choices.before.down: 0
