description: Two tenants share an EVPN fabric and stay apart, while a bond's wire and a spine fail.
params: {evpn: true}
vrfs: {red: {vni: 5001}, blue: {vni: 5002}}
vlans:
  web: {id: 10, vni: 10, vrf: red, subnet: 172.16.1.0/24}
  db: {id: 20, vni: 20, vrf: red, subnet: 172.16.2.0/24}
  shop: {id: 30, vni: 30, vrf: blue, subnet: 172.16.1.0/24}
nodes:
  s1..s2: {kind: frr, bgp: {asn: 65000}, evpn: $evpn}
  l1: {kind: frr, bgp: {asn: 65001, neighbors: {s1: {local_pref: 200}}}, evpn: $evpn}
  l2: {kind: frr, bgp: {asn: 65002, neighbors: {s1: {local_pref: 200}}}, evpn: $evpn}
  web1..web2: host
  shop1..shop2: host
  db1: host
links:
  - {link: l1..l2 -- s1..s2, unnumbered: true, mtu: 9000}
  - {link: web1 -- l1, vlan: web, bond: 2}
  - {link: web2 -- l2, vlan: web}
  - {link: db1 -- l2, vlan: db}
  - {link: shop1 -- l1, vlan: shop}
  - {link: shop2 -- l2, vlan: shop}
flows:
  bridged: {from: web1, to: web2, ports: 8, rate: 20/s, duration: 8s}
  routed: {from: web1, to: db1, ports: 8, rate: 20/s, duration: 8s}
  twin: {from: shop1, to: shop2, rate: 20/s, duration: 8s}
  stray: {from: shop1, to: db1, rate: 20/s, duration: 8s}
scenario:
  - {at: 2s, fail: "web1:eth1 -- l1", name: wire}
  - {at: 4s, fail: l1..l2 -- s1, name: spine}
expect:
  stray.delivery: 0
  twin.frames.l2.web2: 0
cases:
  fabric:
    expect:
      twin.delivery: {min: 95%}
      bridged.frames.l1.s1..s2: {min: 1}
      bridged.convergence.wire: {max: 500ms}
      bridged.convergence.spine: {max: 1s}
      routed.convergence.wire: {max: 500ms}
      # FRR 8.4.4 does not bring `routed` back after the spine's failure. See the lab's page.
  without-evpn:
    set: {evpn: false}
    expect: {bridged.delivery: 0, routed.delivery: 0, twin.delivery: 0}
