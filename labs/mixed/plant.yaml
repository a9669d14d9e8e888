name: plant
description: >-
  Sensors in Renode report through a border router and an FRR network, which also carries a PIM
  stream, to a STURP node on Linux's own radios. A radio link and a wire fail, and are repaired.
simulator: renode
clock: virtual
ip: dual
settle: 15s

params:
  spare: true

nodes:
  # The sensors' mesh runs netrig's own firmware.
  root: {kind: firmware, root: true}
  left: &mote firmware
  right: *mote
  sensor: *mote
  # The wired network.
  edge: &router {kind: frr, ospf: {}, pim: {}}
  backup: *router
  hall: {<<: *router, static: {"fd00:ffff::/64": ap}, ospf: {redistribute: [static]}}
  camera: host
  screen: host
  # The hall's ad-hoc network.
  ap: {kind: sturp, gateway: hall, announce: "fd00::/64"}
  relay: sturp
  tablet: sturp

links:
  - {link: root -- left -- sensor, medium: radio, delivery: 95%}
  - {link: root -- right, medium: radio, delivery: 95%}
  # Down at first, so that the sensor's parent is known whatever the seed.
  - {link: right -- sensor, medium: radio, delivery: 95%, down: true}
  - {link: root -- edge, medium: slip}
  - camera -- edge -- hall -- screen
  - edge -- backup
  - {link: backup -- hall, when: $spare}
  - hall -- ap
  - {link: ap -- relay -- tablet, medium: radio, prefix: "fd00:0:0:1::/64"}

flows:
  reading: {from: sensor, to: tablet, rate: 5/s, duration: 30s}
  command: {from: tablet, to: sensor, rate: 5/s, duration: 30s}
  video: {from: camera, to: screen, group: 232.1.1.1, rate: 50/s, duration: 30s}

scenario:
  - {at: 0s, repair: right -- sensor, name: offer, when: $spare}
  - {at: 10s, fail: left -- sensor, name: radio-cut}
  - {at: 15s, repair: left -- sensor, name: radio-mend}
  - {at: 20s, fail: edge -- hall, name: wire-cut}
  - {at: 25s, repair: edge -- hall, name: wire-mend}

expect:
  flows.duplicates: 0
  reading.loops: 0
  command.loops: 0
  # The mesh's fault does not touch the stream.
  video.gap.radio-cut: {max: 50ms}

cases:
  redundant:
    description: The sensor moves to its other parent, and OSPF and PIM to the other wire.
    expect:
      reading.convergence.radio-cut: {max: 2s}
      command.convergence.radio-cut: {max: 3s}
      reading.convergence.wire-cut: {max: 1s}
      command.convergence.wire-cut: {max: 1s}
      video.convergence.wire-cut: {max: 1s}
      video.convergence.wire-mend: {max: 1s}
      reading.delivery: {min: 90%}
      command.delivery: {min: 87%}
      video.delivery: {min: 96%}
      reading.frames.sensor.right: {min: 15}
      video.frames.backup.hall: {min: 200}
  no-spares:
    description: With one parent and one wire, each flow waits for the repairs.
    set: {spare: false}
    expect:
      reading.delivery: {min: 30%, max: 70%}
      command.delivery: {min: 30%, max: 70%}
      video.delivery: {min: 60%, max: 85%}
      reading.frames.sensor.right: 0
