# Unnumbered BGP needs link-local addresses, in an IPv4 lab too.
deadline: 30s
nodes:
  a:
    kind: frr
    config: |
      router bgp 64496
       no bgp ebgp-requires-policy
       neighbor eth1 interface remote-as external
       address-family ipv4 unicast
        redistribute connected
  b:
    kind: frr
    config: |
      router bgp 64497
       no bgp ebgp-requires-policy
       neighbor eth1 interface remote-as external
       address-family ipv4 unicast
        redistribute connected
links: [{link: a -- b, subnet: []}]
flows:
  data: {from: a, to: b, source_address: 10.255.0.1, duration: 2s}
expect:
  data.delivery: 1
