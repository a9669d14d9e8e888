name: lossy
description: Two hosts on Linux's own 6LoWPAN, over a radio link that loses frames and then fails.
settle: 2s

params:
  delivery: 80%
  cut: false

nodes:
  sensor: &eager
    # Neighbour discovery meets the loss too. These keep it out of the flows' figures.
    sysctls:
      net.ipv6.neigh.lowpan0.retrans_time_ms: 10
      net.ipv6.neigh.lowpan0.mcast_solicit: 20
      net.ipv6.neigh.lowpan0.delay_first_probe_time: 60
  sink: *eager

links:
  - {link: sensor -- sink, medium: radio, delivery: $delivery, reverse: 100%}

flows:
  small: {from: sensor, to: sink, rate: 100/s, count: 2000}
  # Each datagram takes four frames, and arrives only if all of them do.
  large: {from: sensor, to: sink, rate: 50/s, count: 1000, size: 300}
  back: {from: sink, to: sensor, rate: 50/s, count: 1000}

scenario:
  - {at: 5s, fail: sensor -- sink, name: cut, when: $cut}
  - {at: 7s, repair: sensor -- sink, when: $cut}

cases:
  lossy:
    expect:
      small.delivery: {min: 75%, max: 85%}
      large.delivery: {min: 32%, max: 49%}
      back.delivery: {min: 99%}
  clean:
    set: {delivery: 100%}
    expect:
      small.delivery: 100%
      small.transmissions: 1
      large.delivery: 100%
      large.frames.sensor.sink: 4000
      large.frames.sink.sensor: 0
  cut:
    set: {delivery: 100%, cut: true}
    expect:
      small.delivery: {min: 89%, max: 91%}
      back.delivery: {min: 89%, max: 91%}
