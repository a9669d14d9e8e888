descripton: A fault in each section, and all of them reported at once.
params: {wait: 3s}
nodes:
  r1..r4: {kind: linux, forward: true}
  h1: {kind: hots}
  h2: {gatway: r1}
links:
  - r1 -- r2
  - {link: r2 -- r3, los: 5%}
  - {link: r3 -- r4, loss: 20, delay: soon}
  - r4 -- r5
flows:
  video: {from: r1, to: r2, rate: fast}
  voice: {from: r1, to: r2}
scenario:
  - {at: $wiat, fail: r1 -- r2}
  - {at: 5s, repiar: r1 -- r2}
expect:
  voice.delivry: 1
  voice.sent: {min: 5, max: 1}
  video.delivery: 1
cases:
  one: {set: {wiat: 1s}}
  two: {expcet: {}}
