params: [a]
nodes:
  a: [host]
  b: host
  b: host
links:
  a: b
flows: [f]
scenario: {at: 1s}
expect: all
ip: v5
