name: leaf-spine
description: Leaves that hash their spines' router IDs all join a group through the same spine.

params:
  upstream: router-id
  ip: v4
  group: 232.1.1.1

ip: $ip

nodes:
  s1..s4: {kind: frr, ospf: {}, pim: {upstream: $upstream}}
  l1..l6: {kind: frr, ospf: {}, pim: {upstream: $upstream}}
  src: host
  h2..h6: host

links:
  - l1..l6 -- s1..s4
  - src -- l1
  - l2 -- h2
  - l3 -- h3
  - l4 -- h4
  - l5 -- h5
  - l6 -- h6

flows:
  g1..g16: {from: src, to: h2..h6, group: $group, rate: 10/s, duration: 26s}

scenario:
  - {at: 4s, fail: l1..l6 -- s1, name: down}
  - {at: 8s, repair: l1..l6 -- s1, name: up}
  # Three leaves now differ from the rest in their next hops, and afterwards in their history.
  - {at: 16s, fail: &uplinks [l4 -- s2, l5 -- s3, l6 -- s4], name: cut}
  - {at: 20s, repair: *uplinks, name: mend}

expect:
  g1..g16.delivery: {min: 95%}

cases:
  router-id:
    description: Each group crosses one spine, whenever all leaves have the same spines.
    expect: &agreed
      g1..g16.upstreams.before.down: 1
      g1..g16.upstreams.after.down: 1
      g1..g16.upstreams.after.up: 1
      g1..g16.upstreams.after.mend: 1
      g1..g16.upstreams.after.cut: {min: 1, max: 2}
      pim.moved.down: {min: 1, max: 15}
      pim.moved.up: {min: 1, max: 15}
      pim.moved_needlessly.down: 0
      pim.moved_needlessly.up: 0
      pim.moved_needlessly.cut: 0
      pim.moved_needlessly.mend: 0
      # For each group: five leaves, and the spine that joins the source's leaf.
      pim.choices: 96
      pim.predicted.before.down: 1
      pim.predicted.after.down: 1
      pim.predicted.after.up: 1
      pim.predicted.after.cut: 1
      pim.predicted.after.mend: 1
  frr-hash:
    description: Stock FRR keeps its old choices, so groups go on crossing several spines.
    set: {upstream: frr-hash}
    expect:
      pim.mean.upstreams.after.cut: {min: 1.5}
      pim.mean.upstreams.after.mend: {min: 1.5}
  cisco:
    description: The same agreement with Cisco's hash.
    set: {upstream: cisco}
    expect: *agreed
  ipv6:
    description: The same agreement in IPv6, through pim6d.
    set: {ip: v6, group: "ff3e::8000:1"}
    expect: *agreed
