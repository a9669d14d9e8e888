nodes:
  a1..a3: host
  a2: host
  b4..b1: host
  my node: host
  c: {router_id: 10.0.0.256}
links:
  - a1 - a2
  - a1 -- a1
  - {link: a1 -- a2, subnet: 10.0.0.1/24}
  - {lan: a1..a3, subnet: 10.0.1.0/30}
  - {link: a1 -- a2..a3, subnet: 10.0.2.0/24}
  - {link: a1 -- a2, addresses: {a1: 10.0.3.1}}
  - {link: a1 -- a2, addresses: {a1: 10.0.4.1/24, a2: 10.0.4.1/24}}
  - {link: a1 -- a2, subnet: "fd01::/64", mtu: 1000}
  - a1:wan -- a2
  - a1:wan -- a3
  - a1:a-name-that-is-too-long -- a2
  - {cost: 0}
  - {lan: a1, a2, a3}
