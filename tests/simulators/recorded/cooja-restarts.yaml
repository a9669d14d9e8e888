simulator: cooja
settle: 40s
duration: 300s
nodes:
  root: {kind: firmware, csc: &c "[CONTIKI_DIR]/examples/rpl-udp/rpl-udp-cooja.csc", type: udp-server}
  mid: &m {kind: firmware, csc: *c, type: udp-client}
  leaf: *m
links: [{link: root -- mid -- leaf, medium: radio}]
flows:
  data: {from: leaf, to: root, pattern: rpl-udp}
  near: {from: mid, to: root, pattern: rpl-udp}
scenario:
  - {at: 30s, restart: leaf, name: reboot}
  - {at: 130s, kill: mid, name: dead}
  - {at: 160s, restart: mid, name: back}
