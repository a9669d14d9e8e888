name: border
description: The root joins a mesh of motes to a wired network that runs OSPFv3.
clock: virtual
ip: v6

params:
  announce: [static]

nodes:
  root: {kind: rpl, root: true, gateway: edge}
  m1..m3: rpl
  edge: {kind: frr, static: {"fd00::/64": root}, ospf: {redistribute: $announce}}
  core: {kind: frr, ospf: {}}
  server: host

links:
  - {link: root -- m1 -- m2, medium: radio}
  - {link: m1 -- m3, medium: radio}
  - root -- edge -- core -- server

flows:
  reading: {from: m2, to: server, rate: 1/s, count: 10}
  command: {from: server, to: m2, rate: 1/s, count: 10, size: 200}
  gossip: {from: m3, to: m2, rate: 1/s, count: 10}

expect:
  reading.delivery: 100%
  # Between two motes, a packet turns at their first common ancestor.
  gossip.delivery: 100%
  gossip.frames.m1.root: 0
  across-the-mesh: {node: m3, run: ping -c 1 -W 10 m2}

cases:
  announced:
    description: OSPF carries the mesh's prefix, so the server reaches each mote.
    expect:
      command.delivery: 100%
      full-size-ping: {node: server, run: ping -c 1 -W 20 -s 1232 m2}
      ping-from-a-mote: {node: m2, run: ping -c 1 -W 10 server}
  unannounced:
    description: Readings still come out, but nothing finds its way in.
    set: {announce: []}
    expect:
      command.delivery: 0
