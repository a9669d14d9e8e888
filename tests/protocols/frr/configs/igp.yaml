ip: dual
nodes:
  r1:
    kind: frr
    bfd: {interval: 50ms, multiplier: 5}
    ospf:
      hello: 2s
      redistribute: static
      interfaces: {r2: {area: 1, cost: 7}, office: {priority: 9}}
    static: {192.0.2.0/24: blackhole, default: [r2, {via: r3, distance: 200}], h1: h1}
  r2: {kind: frr, ospf: {area: 1, hello: 2s}, isis: {level: both, redistribute: ospf}}
  r3:
    kind: frr
    bfd: {}
    isis: {area: "49.0010", interfaces: {office: {priority: 100}, eth2: {passive: true}}}
    config: [ip prefix-list mine seq 5 permit 10.0.0.0/8]
  h1: host
links:
  - r1 -- r2
  - {lan: r1..r3, name: office, cost: 30}
  - r2 -- r3
  - r1 -- h1
