nodes:
  a, b, c: host
links:
  - {link: a -- b, delay: 100ms, jitter: 10ms, duplicate: 1%, rate: 10Mbit}
  - {link: b -- c, name: spare, down: true}
flows:
  slow: {from: a, to: b, rate: 1/5s, count: 3, start: 1s, size: 100, outage: 2s}
  g1..g2: {from: b, to: [a, c], group: 232.1.1.1, port: 5000}
scenario:
  - {at: 4s, fail: a -> b, name: one-way}
  - {at: 2s, repair: spare}
  - {at: 6s, flap: a -- b, count: 2, down: 500ms, up: 1s}
  - {at: 9s, impair: b -- a, loss: 5%}
expect:
  slow.convergence.one-way: {max: 1500ms}
  g1..g2.duplicates: 0
  links: {node: [a, b], run: [ip, -j, link], json: [{ifname: eth1}], at: 1s, within: 2s}
