name: conformance
description: What every runtime must do alike, on every kernel.
ip: dual
deadline: 600s

nodes:
  a: host
  r:
    kind: linux
    forward: true
    files: {greeting: hello}
    env: {WORD: "two $words"}
    daemons: {ticker: "echo started >> starts; exec sleep 9999"}
  b: host

links:
  - {link: a -- r, mtu: 1400}
  - {lan: [r, b], name: office}

flows:
  steady: {from: a, to: b, rate: 10/s, count: 10}
  six: {from: b, to: a, ip: v6, rate: 10/s, count: 10}
  dropped: {from: a, to: b, start: 4s, rate: 10/s, count: 5}
  back: {from: a, to: b, start: 11s, rate: 10/s, count: 5}

scenario:
  - {at: 2500ms, fail: a -- r, silent: true}
  - {at: 6s, repair: a -- r}
  - {at: 6s, restart: r}

expect:
  steady.delivery: 100%
  steady.duplicates: 0
  steady.transmissions: 2
  steady.frames.r.b: 10
  six.delivery: 100%
  dropped.frames.r.b: 0
  dropped.frames.a.r: 5
  back.delivery: 100%
  # A command gets 30 s, which an engine in a busy guest can miss, and is then tried again.
  itself:
    node: r
    run: echo "$(uname -n) $(cat greeting) $WORD"
    contains: r hello two $words
    within: 300s
  restarted: {node: r, run: wc -l < starts, matches: '^2$', within: 300s}
  mtu-and-names:
    node: a
    run: cat /sys/class/net/eth1/mtu && ping -c 1 -W 20 b && exit 7
    contains: "1400"
    status: 7
    within: 300s
