from netrig.plugin import (
    BgpNeighborFeature,
    Feature,
    FrrFeature,
    Imported,
    KernelFeature,
    Medium,
    Needs,
    Prefix,
    Problem,
    Program,
    RuntimePlanner,
    kind_named,
    medium_named,
)

LOOPBACK = KernelFeature("a loopback device", "none", ("ip link set lo up",))
WARP = KernelFeature(
    "warp devices", "modprobe warp", ("ip link add w0 type warp",), kernels=("host",)
)


class Wants(Feature):
    Settings = str

    def needs(self, lab):
        return Needs.of(self.settings)


class TaggedPlanner(RuntimePlanner):
    runtime = "netrig_outside.live:Tagged"


def read_edges(folder, source, args):
    found = Imported()
    for number, line in enumerate((folder / source).read_text().splitlines(), 1):
        origin = Problem(source, number, "", "")
        found.nodes |= {name: ({"kind": "host"}, origin) for name in line.split()}
        found.links.append(({"link": " -- ".join(line.split())}, origin))
    return found


class Jumbo(medium_named("wire")):
    def attach(self, lab, link):
        link.mtu = 9000
        return True


class Patch(Medium):
    driver = "netrig_outside.live:Patches"
    impairments = ()

    def needs(self, lab):
        return Needs.of("veth", Program("ip", "iproute2"))


class MyMote(kind_named("rpl")):
    pass


class Discard(FrrFeature):
    Settings = Prefix

    def configure(self, lab, node, router):
        router.add(f"ip route {self.settings} blackhole")


class Weight(BgpNeighborFeature):
    Settings = int

    def configure(self, lab, node, sessions, router):
        for session in sessions:
            session.lines.append(f"weight {self.settings[session.peer]}")
