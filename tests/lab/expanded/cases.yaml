params: {leaves: 2, loss: 0, spare: false, least: 100%}
nodes:
  l1..l$leaves: host
  s: {kind: linux, forward: true, env: {PRICE: $5, LOSS: "is ${loss}", KEPT: $HOME}}
  extra: {when: $spare}
links:
  - {link: l1..l$leaves -- s, loss: $loss}
  - {link: extra -- s, when: $spare}
flows:
  f: {from: l1, to: l2, duration: 2s}
expect:
  f.delivery: {min: $least}
cases:
  clean:
  lossy:
    set: {leaves: 3, loss: 10%, spare: true, least: 70%}
    expect:
      f.frames.s.l2..l3: {max: 200}
