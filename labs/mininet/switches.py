"""An ordinary Mininet topology. `mn --custom switches.py --topo row` runs it too."""

from mininet.topo import Topo


class Row(Topo):
    """Switches in a row, with a host on each. `closed` makes the row a ring."""

    def build(self, length=3, closed=False):
        switches = [self.addSwitch(f"s{number}") for number in range(1, length + 1)]
        for number, switch in enumerate(switches, 1):
            self.addLink(self.addHost(f"h{number}"), switch)
        for near, far in zip(switches, switches[1:] + switches[:1] * closed, strict=False):
            self.addLink(near, far)


topos = {"row": Row}
