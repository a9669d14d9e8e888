# One wire of an LACP bond fails.
nodes:
  a:
    run:
      - ip link add bond0 type bond mode 802.3ad miimon 100 lacp_rate fast
      - for i in eth1 eth2; do ip link set $i down; ip link set $i master bond0; done; ip link set bond0 up
      - ip address add 198.51.100.1/24 dev bond0
    ready: ping -c1 -W1 198.51.100.2
  b:
    run:
      - ip link add bond0 type bond mode 802.3ad miimon 100 lacp_rate fast
      - for i in eth1 eth2; do ip link set $i down; ip link set $i master bond0; done; ip link set bond0 up
      - ip address add 198.51.100.2/24 dev bond0
links:
  - {link: a -- b, subnet: []}
  - {link: a -- b, subnet: []}
scenario:
  - {at: 1s, fail: "a:eth1 -- b"}
expect:
  survives: {node: a, run: ping -c1 -W1 198.51.100.2, at: 2s, within: 3s}
