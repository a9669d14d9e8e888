name: parent-dies
description: A sensor's parent dies without a word. The sensor finds out, and finds another way.
clock: virtual
ip: v6
settle: 90s

params:
  spare: true
  detour: false
  policy: none

nodes:
  root: {kind: rpl, root: true, dio_doublings: 2}
  near: rpl
  far: rpl
  sensor: {kind: rpl, policy: $policy, probe: 1s, switch_threshold: 0.25, etx_weight: 0.02}
  cousin: {kind: rpl, when: $detour}
  uncle: {kind: rpl, when: $detour}

links:
  - {link: sensor -- near -- root -- far, medium: radio}
  - {link: sensor -- far, medium: radio, delivery: 100%, reverse: 60%, when: $spare}
  - {link: sensor -- cousin -- uncle -- far, medium: radio, when: $detour}

flows:
  data: {from: sensor, to: root, rate: 2/s, duration: 60s}

scenario:
  - {at: 10s, kill: near, name: death}

expect:
  data.duplicates: 0
  data.frames.near.root: {min: 19, max: 21}

cases:
  spare:
    description: The sensor knows a second parent, and loses packets until it gives up on the first.
    expect:
      rpl.parent.sensor: far
      data.convergence.death: {min: 0.5s, max: 5s}
      data.delivery: {min: 90%, max: 99.5%}
  replicated:
    description: Each packet already goes to both parents, so none is lost.
    set: {policy: strict}
    expect:
      rpl.parent.sensor: far
      data.convergence.death: 0
      data.delivery: 100%
  local-repair:
    description: The only other neighbour lies deeper. The sensor detaches, and joins below it.
    set: {spare: false, detour: true}
    expect:
      rpl.parent.sensor: cousin
      data.convergence.death: {min: 8s, max: 30s}
  alone:
    description: There is no other way, and the sensor says so with an infinite rank.
    set: {spare: false}
    expect:
      rpl.parent.sensor: none
      rpl.rank.sensor: 65535
      data.delivery: {max: 18%}
