# A host with no address takes one from the router's advertisements.
ip: v6
nodes:
  r:
    kind: frr
    config: |
      interface eth1
       no ipv6 nd suppress-ra
       ipv6 nd ra-interval 3
       ipv6 nd prefix 2001:db8:1::/64
  pc: {gateway: none}
links:
  - {link: r -- pc, subnet: [], addresses: {r: "2001:db8:1::1/64"}}
expect:
  address: {node: pc, run: ip -6 address show eth1, contains: "2001:db8:1:", at: 0s, within: 20s}
