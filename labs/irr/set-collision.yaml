name: set-collision
description: Two registries hold an as-set of one name, and a provider's filter takes the wrong one.

params:
  scope: "remarks:     nothing says which registry holds AS-SITES"
  repair: false

nodes:
  registry:
    kind: irr
    router_id: 192.0.2.254
    sources: [ALPHA, BETA]
    objects: |
      as-set:      AS64500:AS-ALL
      descr:       What the customer asks its provider to accept
      members:     AS-SITES
      $scope
      source:      BETA

      as-set:      AS-SITES
      descr:       The customer's own
      members:     AS64500
      source:      BETA

      route:       198.51.100.0/24
      origin:      AS64500
      source:      BETA

      as-set:      AS-SITES
      descr:       Another network chose the same name, in the registry that is asked first
      members:     AS64510
      source:      ALPHA

      route:       203.0.113.0/24
      origin:      AS64510
      source:      ALPHA
  provider:
    kind: frr
    router_id: 192.0.2.251
    bgp:
      asn: 64496
      networks: 192.0.2.0/26
      neighbors:
        site: {irr: "AS64500:AS-ALL", local_pref: 200}
        peer: {irr: AS64510}
  # The customer has no export policy, so it leaks the peer's prefix to its provider.
  site: {kind: frr, router_id: 192.0.2.252, bgp: {asn: 64500, networks: 198.51.100.0/24}}
  peer: {kind: frr, router_id: 192.0.2.253, bgp: {asn: 64510, networks: 203.0.113.0/24}}
  user: {kind: host, router_id: 192.0.2.241}
  shop: {kind: host, router_id: 192.0.2.242}
  bank: {kind: host, router_id: 192.0.2.243}

links:
  - {link: provider -- user, subnet: 192.0.2.0/26}
  - {link: provider -- registry, subnet: 192.0.2.64/30}
  - {link: provider -- site, subnet: 192.0.2.68/30}
  - {link: provider -- peer, subnet: 192.0.2.72/30}
  - {link: site -- peer, subnet: 192.0.2.76/30}
  - {link: site -- shop, subnet: 198.51.100.0/24}
  - {link: peer -- bank, subnet: 203.0.113.0/24}

flows:
  customer: {from: user, to: shop, rate: 50/s, duration: 8s}
  bystander: {from: user, to: bank, rate: 50/s, duration: 8s}

scenario:
  - at: 1s
    when: $repair
    node: registry
    # The registry generates `members` from this, for software that knows no better.
    submit: |
      as-set:      AS64500:AS-ALL
      src-members: BETA::AS-SITES
      source:      BETA
  - {at: 2s, when: $repair, refresh: provider, name: refresh}

cases:
  legacy:
    description: Source order picks ALPHA's set. The leak is accepted, and the customer's prefix is not.
    expect:
      customer.delivery: 0
      bystander.frames.provider.site: 400
      bystander.frames.provider.peer: 0
      accepted: &leak
        node: provider
        run: [vtysh, -c, show bgp ipv4 unicast neighbors 192.0.2.70 routes]
        contains: 203.0.113.0/24
        lacks: 198.51.100.0/24
      dropped:
        node: provider
        run: [vtysh, -c, show bgp ipv4 unicast neighbors 192.0.2.70 filtered-routes]
        contains: 198.51.100.0/24
  scoped:
    description: src-members names BETA. The leak is filtered, and the customer is reached.
    set: {scope: "src-members: BETA::AS-SITES"}
    expect:
      customer.delivery: 100%
      bystander.delivery: 100%
      bystander.frames.provider.site: 0
      accepted: &own {<<: *leak, contains: 198.51.100.0/24, lacks: 203.0.113.0/24}
      dropped: &filtered
        node: provider
        run: [vtysh, -c, show bgp ipv4 unicast neighbors 192.0.2.70 filtered-routes]
        contains: 203.0.113.0/24
  repaired:
    description: It starts as legacy. The customer submits src-members, and the provider refreshes.
    set: {repair: true}
    expect:
      customer.delivery: {min: 20%, max: 75%}
      customer.convergence.refresh: {max: 4s}
      bystander.frames.provider.site: {min: 100}
      bystander.frames.provider.peer: {min: 100}
      before: {<<: *leak, at: 0s}
      accepted: *own
      dropped: *filtered
