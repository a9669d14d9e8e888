# A topology in containerlab's own format: three FRR routers, a bridge and three hosts.
name: campus

topology:
  defaults:
    kind: linux
    image: ${HOST_IMAGE:=netrig/daemons}
  groups:
    routers:
      image: ${FRR_IMAGE:=netrig/frr}
      binds:
        - daemons:/etc/frr/daemons
        - __clabNodeName__.conf:/etc/frr/frr.conf
    desks:
      exec:
        - ip link set eth1 up
  nodes:
    west: {group: routers}
    east: {group: routers}
    spare: {group: routers}
    office: {kind: bridge}
    desk1:
      group: desks
      exec:
        - ip address add 192.0.2.11/24 dev eth1
        - ip route replace default via 192.0.2.1
    desk2:
      group: desks
      exec:
        - ip address add 192.0.2.12/24 dev eth1
        - ip route replace default via 192.0.2.1
    server:
      exec:
        - ip address add 198.51.100.10/24 dev eth1
        - ip route replace default via 198.51.100.1
  links:
    - endpoints: ["west:eth1", "east:eth1"]
    - endpoints: ["west:eth2", "spare:eth1"]
    - endpoints: ["east:eth2", "spare:eth2"]
    - endpoints: ["west:eth3", "office:uplink"]
    - endpoints: ["desk1:eth1", "office:port1"]
    - endpoints: ["desk2:eth1", "office:port2"]
    - type: veth
      mtu: 1500
      endpoints:
        - {node: east, interface: eth3}
        - {node: server, interface: eth1, mac: "02:00:5e:00:53:0a"}
