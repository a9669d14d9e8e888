nodes:
  a: {kind: host
links:
  - a -- b
