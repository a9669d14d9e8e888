name: global-repair
description: >
  A ring breaks beside the root. The way round is further down than a mote may move by itself,
  so the root has to start a new version of the DODAG.
clock: virtual
ip: v6
settle: 120s

params:
  allowance: 256
  repair: true

nodes:
  root: {kind: rpl, root: true, max_rank_increase: $allowance}
  m1..m6: {kind: rpl, probe: 2s}

links:
  - {link: root -- m1 -- m2 -- m3 -- m4 -- m5 -- m6 -- root, medium: radio}

flows:
  up: {from: m1, to: root, rate: 1/s, duration: 180s}
  down: {from: root, to: m1, rate: 1/s, duration: 180s}

scenario:
  - {at: 10s, fail: root -- m1, name: cut}
  - {at: 120s, global_repair: root, name: renew, when: $repair}

cases:
  global:
    description: The new version lifts the limit, and both directions come back.
    expect:
      rpl.version.m1..m6: 241
      rpl.parent.m1: m2
      up.convergence.renew: {min: 5s, max: 40s}
      down.convergence.renew: {min: 5s, max: 45s}
  none:
    description: Without it, m1 stays detached beside a path that works.
    set: {repair: false}
    expect:
      rpl.version.m1..m6: 240
      rpl.parent.m1: none
      up.delivery: {max: 7%}
      down.delivery: {max: 7%}
  local:
    description: With the default allowance of seven hops, local repair is enough.
    set: {repair: false, allowance: 896}
    expect:
      rpl.version.m1..m6: 240
      rpl.parent.m1: m2
      up.convergence.cut: {min: 8s, max: 90s}
      down.convergence.cut: {min: 8s, max: 90s}
