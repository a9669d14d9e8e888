name: multihoming
description: A site with two providers prefers one, and falls back on the other.

params:
  backup: {}

nodes:
  # The site, AS 65001. OSPF carries the loopbacks between which its iBGP runs.
  core: {kind: frr, ospf: {}, bgp: {asn: 65001}}
  edge1:
    kind: frr
    ospf: {interfaces: {isp1: {passive: true}}}
    bgp: {asn: 65001, keepalive: 1s, neighbors: {isp1: {local_pref: 200}}}
  edge2:
    kind: frr
    ospf: {interfaces: {isp2: {passive: true}}}
    bgp: {asn: 65001, keepalive: 1s, neighbors: {isp2: $backup}}
  isp1: {kind: frr, bgp: {asn: 65010}}
  isp2: {kind: frr, bgp: {asn: 65020}}
  client, server: {kind: host}

links:
  - client -- core
  - core -- edge1..edge2
  - edge1 -- isp1
  - edge2 -- isp2
  - isp1 -- isp2
  - {link: isp2 -- server, subnet: 203.0.113.0/24}

flows:
  upload: {from: client, to: server, rate: 50/s, duration: 12s}

scenario:
  - {at: 3s, fail: edge1 -- isp1, silent: true, name: cut}

expect:
  # The way through isp1 is the longer one, so only the local preference puts traffic there.
  upload.frames.isp1.isp2: {min: 140, max: 160}
  preferred:
    node: core
    at: 1s
    run: [vtysh, -c, show bgp ipv4 unicast 203.0.113.0/24 json]
    json: {paths: [{locPrf: 200, aspath: {string: 65010 65020}, bestpath: {overall: true}}]}

cases:
  two-providers:
    description: The hold time of 3 s runs out, and iBGP moves the site to edge2.
    expect:
      upload.convergence.cut: {min: 1.5s, max: 5s}
      upload.frames.edge2.isp2: {min: 200}
  one-provider:
    description: With no session to isp2, the site is cut off.
    set: {backup: false}
    expect:
      upload.delivery: {min: 20%, max: 30%}
      upload.frames.edge2.isp2: 0
