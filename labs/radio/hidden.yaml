name: hidden
description: >-
  Two senders with a receiver between them. Carrier sense keeps their frames apart only if they
  hear each other.
ip: v6

params: {range: 30m, airtime: true, ack: false, csma: true}

field: {model: disk, range: $range, airtime: $airtime}

nodes:
  left: {kind: host, position: [0, 0], radio: &radio {csma: $csma, ack: $ack}}
  middle: {kind: host, position: [25, 0], radio: *radio}
  right: {kind: host, position: [50, 0], radio: *radio}

flows:
  east: {from: left, to: middle, rate: 47/s, duration: 10s}
  west: {from: right, to: middle, rate: 53/s, duration: 10s}

cases:
  hidden:
    expect: {flows.delivery: {min: 70%, max: 85%}, radio.collisions: {min: 150}}
  retries:
    set: {ack: true}
    expect: {flows.delivery: {min: 88%}, radio.retries: {min: 150}}
  in-range:
    set: {range: 60m}
    expect: {flows.delivery: {min: 95%}}
  no-airtime:
    set: {airtime: false}
    expect: {flows.delivery: 100%}
