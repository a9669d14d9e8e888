name: irr
description: The set says which registry holds its member.
clock: virtual

exercise:
  may_change: [nodes.registry.objects]

nodes:
  registry:
    kind: irr
    sources: [ALPHA, BETA]
    # You run AS64500, and these objects are yours.
    objects: |
      as-set:      AS64500:AS-ALL
      members:     AS-SITES
      src-members: BETA::AS-SITES
      source:      BETA

      as-set:      AS-SITES
      members:     AS64500
      source:      BETA

      route:       198.51.100.0/24
      origin:      AS64500
      source:      BETA
  provider:
    kind: frr
    bgp:
      asn: 64496
      neighbors: {site: {irr: "AS64500:AS-ALL", local_pref: 200}}
  site: {kind: frr, bgp: {asn: 64500, networks: 198.51.100.0/24}}
  peer: {kind: frr, bgp: {asn: 64510, networks: 203.0.113.0/24}}
  user, shop, bank: host

links:
  - user -- provider -- registry
  - provider -- site -- peer -- provider
  - {link: site -- shop, subnet: 198.51.100.0/24}
  - {link: peer -- bank, subnet: 203.0.113.0/24}

flows:
  customer: {from: user, to: shop, rate: 20/s, duration: 8s}
  bystander: {from: user, to: bank, rate: 20/s, duration: 8s}

scenario:
  - at: 1s
    name: stranger
    node: registry
    submit: |
      as-set:      AS-SITES
      members:     AS64510
      source:      ALPHA

      route:       203.0.113.0/24
      origin:      AS64510
      source:      ALPHA
  - {at: 2s, refresh: provider, name: refresh}

expect:
  customer.delivery: 100%
  customer.frames.provider.peer: 0
  bystander.delivery: 100%
  bystander.frames.provider.site: 0
  # Others refer to AS-SITES, so it stays, and stays a member.
  member:
    node: provider
    run: [bash, -c, 'exec 3<>/dev/tcp/registry/43; echo "!iAS64500:AS-ALL" >&3; cat <&3']
    matches: '^(BETA::)?AS-SITES$'
