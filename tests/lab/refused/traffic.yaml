nodes: {a: host, b: host, c: host}
links: [a -- b -- c]
flows:
  good: {from: a, to: b, port: 5000}
  control: {from: a, to: b}
  many: {from: a, to: [b, c]}
  self: {from: a, to: a}
  both: {from: a, to: b, count: 5, duration: 1s}
  group: {from: a, to: b, group: 10.0.0.1}
  six: {from: a, to: b, ip: v6}
  port: {from: c, to: b, port: 5000}
  lost: {to: b}
scenario:
  - {at: 1s, fail: a -- b, name: cut}
expect:
  good.convergence.cutt: 0
  good.latency.p95: {max: 1s}
  good.delivery: most
  good.sent:
  page: {node: a, run: date, matches: "("}
