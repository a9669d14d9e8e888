name: hidden
description: >-
  Two senders with a receiver between them. Carrier sense keeps their frames apart only if they
  hear each other.
ip: v6

params: {range: 30m, airtime: true, ack: false}

field: {model: disk, range: $range, airtime: $airtime}

nodes:
  left: {kind: host, position: [0, 0], radio: &radio {ack: $ack}}
  middle: {kind: host, position: [25, 0], radio: *radio}
  right: {kind: host, position: [50, 0], radio: *radio}

flows:
  east: {from: left, to: middle, rate: 23/s, duration: 20s}
  west: {from: right, to: middle, rate: 17/s, duration: 20s}

cases:
  hidden:
    expect: {flows.delivery: {min: 83%, max: 90%}, radio.collisions: {min: 80}}
  retries:
    set: {ack: true}
    expect: {flows.delivery: {min: 84%, max: 92%}, radio.retries: {min: 80}}
  in-range:
    set: {range: 60m}
    expect: {flows.delivery: {min: 98%}}
  no-airtime:
    set: {airtime: false}
    expect: {flows.delivery: 100%}
