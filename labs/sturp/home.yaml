name: home
description: >-
  The home of the STURP draft's figure 1. The watch streams to the speaker through the phone;
  the phone leaves, and the pad takes over as the bridge.
ip: v6
clock: virtual
settle: $settle

params: {kind: sturp, hello: 2s, refresh: 60s, pad: true, services: true, settle: null}

nodes:
  ap0..ap2: &router {kind: $kind, hello: $hello, refresh: $refresh}
  pad: *router
  phone: *router
  tv: *router
  pc: *router
  watch: *router
  pod: *router
  speaker: *router

links:
  - {link: ap1 -- ap0 -- ap2, type: plc}
  - {link: pad -- ap1 -- phone, type: wifi}
  - {link: tv -- ap2 -- pc, type: wifi}
  - {link: watch -- phone -- pod, type: ble}
  - {link: pc -- speaker, type: ble}
  # Not in the figure. The pad is farther from the watch than the phone is.
  - {link: watch -- pad, type: ble, cost: 250, when: $pad}

flows:
  stream: {from: watch, to: speaker, rate: 50/s, size: 160, start: 1s, duration: 30s}

scenario:
  - {at: 0s, node: speaker, run: sturp offer audio, name: offer, when: $services}
  - {at: 10s, kill: phone, name: leave}

expect:
  stream.duplicates: 0
  stream.frames.watch.phone: {min: 440}

cases:
  sturp:
    description: The departure touches the stream, so it spreads at once.
    expect: &takeover
      stream.convergence.leave: {max: 7.5s}
      stream.delivery: {min: 0.75}
      stream.frames.watch.pad: {min: 650}
      finds-speaker:
        {node: watch, run: sturp lookup audio --json, at: 5s, json: {providers: [{hops: 6}]}}
  eager:
    set: {kind: sturp-eager}
    expect: *takeover
  babel:
    description: babeld, with its default of a full update every four Hellos.
    set: {kind: babel, refresh: 8s, services: false, settle: 60s}
    expect:
      stream.convergence.leave: {max: 15s}
      stream.frames.watch.pad: {min: 250}
  no-pad:
    description: With only the links of the figure, the stream ends when the phone leaves.
    set: {pad: false}
    expect:
      stream.delivery: {max: 0.31}
