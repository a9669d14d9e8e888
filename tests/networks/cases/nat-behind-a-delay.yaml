# The delay takes this lab to a guest, which needs NAT.
params: {delay: 1ms}
nodes:
  pc: host
  server: {gateway: none}
  gw:
    kind: linux
    forward: true
    run:
      - nft add table ip nat
      - nft 'add chain ip nat out { type nat hook postrouting priority 100; }'
      - nft add rule ip nat out oifname eth2 masquerade
links: [pc -- gw, {link: gw -- server, subnet: 203.0.113.0/24, delay: $delay}]
expect:
  through: {node: pc, run: ping -c1 -W1 203.0.113.2, at: 0s}
