"""A ring of 200 hosts with addresses goes up and down, under netrig and under Debian's Mininet.

Each is timed as a whole process, and pings one neighbour to show that the ring is there.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

HOSTS, TRIES, TARGET = 200, 3, 1 / 5
MININET = f"""
from mininet.net import Mininet
net = Mininet(controller=None)
hosts = [net.addHost(f"h{{n + 1}}", ip=None) for n in range({HOSTS})]
for n, host in enumerate(hosts):
    near, far = ({{"ip": f"10.0.{{n}}.{{end}}/24"}} for end in (1, 2))
    net.addLink(host, hosts[(n + 1) % {HOSTS}], params1=near, params2=far)
net.start()
heard = hosts[0].cmd("ping -c1 10.0.0.2")
net.stop()
assert " 1 received" in heard, heard
"""


def ring(hosts: int) -> str:
    links = "".join(f"  - h{n} -- h{n % hosts + 1}\n" for n in range(1, hosts + 1))
    check = "expect:\n  reach: {node: h1, run: ping -c1 h2}\n"
    return f"duration: 0s\nnodes:\n  h1..h{hosts}: host\nlinks:\n{links}{check}"


def seconds(command: list[str]) -> float:
    began = time.perf_counter()
    done = subprocess.run(command, capture_output=True, text=True, stdin=subprocess.DEVNULL)
    if done.returncode:
        sys.exit(done.stdout + done.stderr)
    return time.perf_counter() - began


def main() -> None:
    if os.geteuid():
        print("Mininet needs root, so there is nothing to compare with.")
        return
    # Mininet changes sysctls and leaves interfaces, so it gets namespaces of its own.
    guard = 'mount --bind -o ro /proc/sys /proc/sys && exec /usr/bin/python3 -c "$0"'
    mininet = ["unshare", "--net", "--mount", "sh", "-c", guard, MININET]
    netrig = str(Path(sys.executable).with_name("netrig"))
    ours, theirs = [], []
    with tempfile.TemporaryDirectory() as folder:
        (lab := Path(folder, "ring.yaml")).write_text(ring(HOSTS))
        for attempt in range(TRIES):
            out = f"{folder}/{attempt}"
            ours.append(seconds([netrig, "run", str(lab), "--kernel", "host", "--out", out]))
            theirs.append(seconds(mininet))
    ratio = statistics.median(ours) / statistics.median(theirs)
    print(f"netrig {statistics.median(ours):.2f} s, Mininet {statistics.median(theirs):.2f} s")
    print(f"ratio {ratio:.3f}; the target is at most {TARGET}")
    sys.exit(ratio > TARGET)


if __name__ == "__main__":
    main()
