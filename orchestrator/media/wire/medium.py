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
        if keys.loss:
            needs |= Needs.of("nftables", NFT)
        if keys.delay or keys.jitter or keys.duplicate or keys.rate:
            needs |= Needs.of("netem", TC)
        return needs

    def attach(self, lab: Lab, link: Link) -> bool:
        check_jitter(self.settings.jitter)
        return True

    @classmethod
    def addressees(cls, lab: Lab, ends: list[Interface]) -> Addressees:
        peers = lab.peers(ends[0])
        everyone = [peer.node for peer in peers]
        if not lab.links[ends[0].link].lan:
            return lambda frame: everyone
        by_mac = {bytes.fromhex(peer.mac.replace(":", "")): [peer.node] for peer in peers}
        return lambda frame: everyone if frame[0] & 1 else by_mac.get(frame[:6], [])
