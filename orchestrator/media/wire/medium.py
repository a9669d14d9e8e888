"""The built-in medium: Ethernet wires and LANs."""

from orchestrator.lab.keys import LinkKeys, check_jitter
from orchestrator.lab.model import Interface, Lab, Link
from orchestrator.needs import NFT, TC, Needs
from orchestrator.plugins.base import Addressees, Medium


class Wire(Medium[LinkKeys]):
    driver = "orchestrator.media.wire.driver:Wires"

    def needs(self, lab: Lab) -> Needs:
        keys = self.settings
        needs = Needs.of("veth", "mirred", *(["bridge"] if keys.lan else []))
        for impairment in map(keys.impairment, [None, *keys.senders]):
            if impairment.loss:
                needs |= Needs.of("nftables", NFT)
            if impairment.queued:
                needs |= Needs.of("netem", TC)
            if isinstance(impairment.queue, str):
                needs |= Needs.of("htb", impairment.queue)
        return needs

    def attach(self, lab: Lab, link: Link) -> bool:
        check_jitter(self.settings.jitter)
        for sender, own in self.settings.senders.items():
            check_jitter(own.jitter, "from", sender)
        return True

    @classmethod
    def addressees(cls, lab: Lab, ends: list[Interface]) -> Addressees:
        peers = lab.peers(ends[0])
        everyone = [peer.node for peer in peers]
        if not lab.links[ends[0].link].lan:
            return lambda frame: everyone
        by_mac = {bytes.fromhex(peer.mac.replace(":", "")): [peer.node] for peer in peers}
        return lambda frame: everyone if frame[0] & 1 else by_mac.get(frame[:6], [])
