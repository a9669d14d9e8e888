description: Given and assigned addresses side by side.
ip: dual
nodes:
  r1: {kind: linux, forward: true, router_id: 10.255.0.2, loopback: 192.0.2.1/32}
  r2: {kind: linux, forward: true}
  a: host
  b: {gateway: r2}
  c: {gateway: none}
links:
  - r1 -- r2
  - {link: "r1:eth1 -- r2:wan", subnet: 10.1.0.0/30, mtu: 9000, cost: 7}
  - {lan: [a, b, r1, r2], name: office, addresses: {r2: 198.51.100.254/24}}
  - {link: c -- r2, subnet: [203.0.113.0/31, "2001:db8::/64"], interfaces: {c: up0}}
