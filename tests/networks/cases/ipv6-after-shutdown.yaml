# An assigned IPv6 address outlasts `shutdown`, as an IPv4 one does.
ip: dual
nodes:
  h1..h2: host
  r1..r2: {kind: frr, ospf: {}}
links: [h1 -- r1 -- r2 -- h2]
flows:
  four: {from: h1, to: h2, ip: v4, duration: 20s}
  six: {from: h1, to: h2, ip: v6, duration: 20s}
scenario:
  - {at: 2s, node: r2, run: "vtysh -c conf -c 'interface eth2' -c shutdown", name: shut}
  - {at: 4s, node: r2, run: "vtysh -c conf -c 'interface eth2' -c 'no shutdown'", name: open}
expect:
  four.convergence.open: {max: 10s}
  six.convergence.open: {max: 10s}
