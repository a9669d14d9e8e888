name: linux
description: Your own programs as nodes, here a web server behind a plain Linux router.

params:
  forward: true

nodes:
  middle: {kind: linux, forward: $forward}
  web:
    kind: linux
    gateway: middle
    env: {GREETING: Hello}
    files:
      get.py: &get |
        import http.client, sys
        server = http.client.HTTPConnection(sys.argv[1], 8000, timeout=2)
        server.request("GET", "/")
        print(server.getresponse().read().decode())
    run:
      - mkdir -p site && echo "$GREETING from $(uname -n)" > site/index.html
    daemons:
      http: python3 -m http.server 8000 --bind 0.0.0.0 --directory site
    ready: python3 get.py 127.0.0.1
  client: {kind: host, gateway: middle, files: {get.py: *get}}

links:
  - client -- middle
  - {link: middle -- web, subnet: 192.0.2.0/24}

flows:
  probe: {from: client, to: web, rate: 50/s, duration: 2s}

cases:
  forwarding:
    expect:
      probe.delivery: 100%
      page: {node: client, run: python3 get.py 192.0.2.2, contains: Hello from web}
  not-forwarding:
    description: The server runs, but the machine in the middle is no router.
    set: {forward: false}
    expect:
      probe.delivery: 0
      page: {node: client, run: python3 get.py 192.0.2.2, status: 1}
