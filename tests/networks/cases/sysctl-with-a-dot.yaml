# sysctl(8) writes the dot in an interface's name as a slash.
nodes:
  a: {sysctls: {net.ipv4.conf.wan/80.arp_ignore: 1}}
  b: host
links: [{link: a -- b, interfaces: {a: wan.80}}]
expect:
  set: {node: a, run: cat /proc/sys/net/ipv4/conf/wan.80/arp_ignore, contains: "1"}
