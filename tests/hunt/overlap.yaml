description: A planted fault. The router stops forwarding for good once two of its links are down together.
nodes:
  a, b, c: host
  r:
    kind: linux
    forward: true
    daemons:
      watch: |
        ip -o monitor link | while read -r line; do
          case $line in
            *eth2*NO-CARRIER*) two=down ;;
            *eth2*) two=up ;;
            *eth3*NO-CARRIER*) three=down ;;
            *eth3*) three=up ;;
          esac
          [ "$two $three" = "down down" ] && echo 0 > /proc/sys/net/ipv4/ip_forward
        done
links: [a -- r, r -- b, r -- c]
flows:
  data: {from: a, to: b, rate: 1/s}
hunt:
  touch: links
  faults: [carrier, silent]
  longest: 4s
  recover: 2s
