name: campus
description: A containerlab topology, unchanged, with a flow, a failure and expectations added.
topology: campus/campus.clab.yml

params:
  alone: false

flows:
  upload: {from: desk1, to: server, rate: 50/s, duration: 6s}

scenario:
  - {at: 0s, stop: spare, when: $alone}
  - {at: 2s, fail: west -- east, name: cut}

expect:
  upload.duplicates: 0
  neighbour: {node: desk1, run: ping -c 1 -W 5 desk2}

cases:
  detour:
    description: OSPF moves the flow to the spare router.
    expect:
      upload.frames.spare.east: {min: 100}
      upload.convergence.cut: {max: 2s}
  alone:
    description: With the spare router stopped, the flow ends at the cut.
    set: {alone: true}
    expect:
      upload.frames.spare.east: 0
      upload.delivery: {min: 25%, max: 45%}
