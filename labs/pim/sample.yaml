name: sample
description: The draft's sample addresses and colours, on live routers.

params:
  upstream: router-id
  arista: false

nodes:
  first: &router
    kind: frr
    ospf: {}
    pim: {upstream: $upstream, arista: $arista}
    # FRR joins a source only in the source-specific range, and the draft's group is outside it.
    config: [ip prefix-list sample permit 224.1.1.0/24 le 32, ip pim ssm prefix-list sample]
  u1:
    <<: *router
    router_id: 10.0.0.1
    pim: {upstream: $upstream, arista: $arista, color: 10}
  u2:
    <<: *router
    router_id: 10.0.0.2
    pim: {upstream: $upstream, arista: $arista, color: 20}
  u3:
    <<: *router
    router_id: 10.0.0.3
    pim: {upstream: $upstream, arista: $arista, color: 30}
  last: *router
  src: host
  dst: host

links:
  - {link: first -- src, subnet: 192.0.0.0/24}
  - first -- u1..u3 -- last -- dst

flows:
  video: {from: src, to: dst, group: 224.1.1.1, rate: 50/s, duration: 2s}

expect:
  video.delivery: 100%
  video.upstreams: 1

cases:
  router-id:
    description: Router 10.0.0.2 has the highest hash.
    expect:
      video.frames.u2.last: 100
      pim.predicted: 1
      hashes: &show
        node: last
        run: vtysh -c "show ip pim nexthop-lookup 192.0.0.2 224.1.1.1"
        matches: '(?s)(?=.* 361722995 )(?=.*\n>[^\n]* 4027394415 )(?=.* 670832976 )'
  color:
    description: Colour 10 has the highest hash.
    set: {upstream: color}
    expect:
      video.frames.u1.last: 100
      pim.predicted: 1
      hashes:
        <<: *show
        matches: '(?s)(?=.*\n>[^\n]* 3358313248 )(?=.* 2756903791 )(?=.* 2580115048 )'
  arista:
    description: In Arista's byte order, colour 30 has the highest hash.
    set: {upstream: color, arista: true}
    expect:
      video.frames.u3.last: 100
      pim.predicted: 1
      hashes:
        <<: *show
        matches: '(?s)(?=.* 1271947512 )(?=.* 3140394629 )(?=.*\n>[^\n]* 3675908571 )'
