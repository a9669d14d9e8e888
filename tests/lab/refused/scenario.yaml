duration: 5s
nodes: {a: host, b: host, c: host, d: host}
links:
  - {link: a -- b, name: trunk}
  - {lan: [b, c, d], name: office}
scenario:
  - {at: 1s, fail: a -- c}
  - {at: 1s, fail: c -- d}
  - {at: 1s, fail: trunc}
  - {at: 1s, fail: "a:eth9 -- b"}
  - {at: 1s, fail: c -> office}
  - {fail: a -- b}
  - {at: 1s, fail: a -- b, kill: a}
  - {at: 1s, impair: a -- b}
  - {at: 1s, partition: [[a, b], [b, c]]}
  - {at: 1s, random: links, every: 1s, down: 2s}
  - {at: 1s, run: date}
  - {at: 2s, fail: a -- b, name: cut}
  - {at: 3s, repair: a -- b, name: cut}
  - {at: 9s, heal: true}
