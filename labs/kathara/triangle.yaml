name: triangle
description: >
  A Kathará lab of three OSPF routers and two hosts. A cut moves the flow to the third router,
  unless that router's FRR has been stopped.
params: {spare: start}
topology: triangle/lab.conf
flows:
  data: {from: pc1, to: pc2, start: 1s, duration: 6s}
scenario:
  - {at: 0s, run: "systemctl ${spare} frr", node: r3}
  - {at: 3s, fail: r1 -- r2, name: cut}
cases:
  detour:
    expect:
      data.convergence.cut: {max: 2s}
      data.frames.r3.r2: {min: 200}
  alone:
    set: {spare: stop}
    expect:
      data.delivery: {min: 30%, max: 35%}
      data.frames.r3.r2: 0
