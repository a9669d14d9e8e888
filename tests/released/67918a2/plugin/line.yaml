name: gossip
description: A rumour spreads down a line, as far as its hop limit and the links allow.

params: {hops: 8}
duration: 4s

nodes:
  g1..g5: {kind: gossip, hops: $hops}

links:
  - g1 -- g2 -- g3 -- g4 -- g5

scenario:
  - {at: 0s, tell: g1, name: news}
  - {at: 2s, fail: g3 -- g4}
  - {at: 2.5s, tell: g1, name: late}

cases:
  far:
    expect: {news.tellers: 5, late.tellers: 3}
  near:
    set: {hops: 2}
    expect: {news.tellers: 2, late.tellers: 2}
