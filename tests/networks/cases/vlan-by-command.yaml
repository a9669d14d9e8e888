# `auto` must end up on a kernel that has VLANs.
nodes:
  a:
    run:
      - ip link add link eth1 name eth1.80 up type vlan id 80
      - ip address add 198.51.100.1/24 dev eth1.80
  b:
    run:
      - ip link add link eth1 name eth1.80 up type vlan id 80
      - ip address add 198.51.100.2/24 dev eth1.80
links: [a -- b]
flows:
  tagged: {from: a, to: b, address: 198.51.100.2, source_address: 198.51.100.1, size: 1472, duration: 1s}
expect:
  tagged.delivery: 1
  tagged.frames.a.b: 100
