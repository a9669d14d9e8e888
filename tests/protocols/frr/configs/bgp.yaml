ip: dual
nodes:
  hub: {kind: frr, ospf: {}, bgp: {asn: 65001, reflector: true, networks: []}}
  edge:
    kind: frr
    ospf: {interfaces: {isp: {passive: true}}}
    bfd: {}
    bgp:
      asn: 65001
      keepalive: 1s
      hold: 5s
      multipath: true
      redistribute: ospf
      neighbors:
        isp: {local_pref: 200, med: 5, prepend: 2, options: [passive, allowas-in 1]}
  isp: {kind: frr, bgp: {asn: 4200000000, neighbors: {edge: {default_originate: true}}}}
links: [hub -- edge -- isp]
