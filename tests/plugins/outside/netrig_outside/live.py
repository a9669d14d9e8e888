import os

from netrig.live import CannotRun, Driver, Namespaces


class Tagged(Namespaces):
    def spawn(self, argv, env, streams):
        return super().spawn(argv, {**env, "TAG": f"tagged-{self.node.name}"}, streams)


class Patches(Driver):
    """A veth pair straight from node to node, which the capture does not see."""

    async def create(self):
        for link in self.links:
            near, far = link.ends
            there = f"/proc/{os.getpid()}/fd/{self.rig.nodes[far.node].namespace}"
            await self._ip(near, f"link add {near.name} type veth peer {far.name} netns {there}")
            for end in link.ends:
                await self._ip(end, f"address add {end.addresses[0]} dev {end.name}")

    async def apply(self, states):
        for state in states:
            for end in state.link.ends:
                await self._ip(end, f"link set {end.name} {'down' if state.cut else 'up'}")

    async def _ip(self, end, command):
        status, _, errors = await self.rig.nodes[end.node].run(["ip", *command.split()])
        if status:
            raise CannotRun(errors)
