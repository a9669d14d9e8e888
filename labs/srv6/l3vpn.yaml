description: Two customers with the same addresses cross an IPv6 core in SRv6 VPNs, and a core link fails.
ip: dual
params: {srv6: true}
vrfs: {red: {}, blue: {}}
nodes:
  pe1..pe2: {kind: frr, isis: {}, bgp: {asn: 65000}, srv6: $srv6}
  p1..p2: {kind: frr, isis: {}}
  red1..red2: host
  blue1..blue2: host
links:
  - {link: pe1 -- p1 -- pe2, mtu: 1600}
  - {link: pe1 -- p2 -- pe2, mtu: 1600, cost: 50}
  - {link: pe1 -- red1, vrf: red, subnet: [192.168.1.0/24, "2001:db8:1::/64"]}
  - {link: pe2 -- red2, vrf: red, subnet: [192.168.2.0/24, "2001:db8:2::/64"]}
  - {link: pe1 -- blue1, vrf: blue, subnet: [192.168.1.0/24, "2001:db8:1::/64"]}
  - {link: pe2 -- blue2, vrf: blue, subnet: [192.168.2.0/24, "2001:db8:2::/64"]}
flows:
  four: {from: red1, to: red2, rate: 50/s, duration: 8s}
  six: {from: blue1, to: blue2, ip: v6, rate: 50/s, duration: 8s}
scenario:
  - {at: 2s, fail: pe1 -- p1, name: cut}
expect:
  four.frames.pe2.blue2: 0
  six.frames.pe2.red2: 0
cases:
  vpn:
    expect:
      four.convergence.cut: {max: 3s}
      six.convergence.cut: {max: 3s}
      four.frames.p1.pe2: {min: 90}
      four.frames.p2.pe2: {min: 140}
  without-srv6:
    set: {srv6: false}
    expect: {four.delivery: 0, six.delivery: 0}
