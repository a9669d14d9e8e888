nodes:
  a: {kind: frr, ospf: {hello: 500ms}}
  b: {kind: frr, ospf: {hello: 2s, dead: 2s}}
  c: {kind: frr, ospf: {area: backbone, helo: 1s}}
  d: {kind: frr, isis: {area: 49.1, level: 3}}
  e: {kind: frr, bgp: {}}
  f: {kind: frr, bgp: {asn: 1, keepalive: 5s, hold: 9s}}
  g: {kind: frr, bfd: {interval: 1ms}}
  h: {kind: frr, opsf: {}}
  i: {kind: frr, ospf: {redistribute: ospf}}
  j: {kind: frr, frr_conf: missing.conf}
  k: {kind: host, ospf: {}}
