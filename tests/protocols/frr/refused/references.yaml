nodes:
  r1: {kind: frr, ospf: {interfaces: {eth9: {cost: 5}}}}
  r2: {kind: frr, bgp: {asn: 1, neighbors: {r1: {}}}}
  r3: {kind: frr, static: {10.9.0.1/24: r2}}
  r4: {kind: frr, static: {default: r1}}
  r5: {kind: frr, static: {"2001:db8::/32": r4}}
  r6: {kind: frr, daemons: {zebra: sleep 1}}
  r7: {kind: frr, files: {frr/frr.conf: ""}}
links: [r1 -- r2 -- r3 -- r4 -- r5 -- r6 -- r7]
