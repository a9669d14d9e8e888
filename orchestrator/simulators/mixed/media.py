"""The links of a mixed lab that the simulator has a part in: its radios, and `medium: slip`."""

import ipaddress
from collections.abc import Sequence

from orchestrator.lab.keys import LinkKeys
from orchestrator.lab.model import Interface, Lab, Link, Node
from orchestrator.lab.refusal import Refusal
from orchestrator.media.radio.medium import Radio
from orchestrator.needs import Needs
from orchestrator.plugins.base import Addressees, Medium
from orchestrator.simulators.motes import SIMULATED_RADIO, SLIP, is_mote, radio_ends, serial_line

DRIVER = "orchestrator.simulators.mixed.driver:Mesh"
SLIP_KEYS = {"link", "name", "down", "cost"}
MTU = 1280


class SimulatedRadio(Radio):
    """A lab file says `radio`, and a link between two motes of a mixed lab becomes this."""

    driver = DRIVER

    def needs(self, lab: Lab) -> Needs:
        return Needs.of("ipv6", "tun")

    def attach(self, lab: Lab, link: Link) -> bool:
        raise Refusal('say "radio"; the simulator takes those between two motes', "medium")


class Slip(Medium[LinkKeys]):
    driver = DRIVER
    impairments = ()

    def needs(self, lab: Lab) -> Needs:
        return Needs.of("ipv6", "tun")

    def attach(self, lab: Lab, link: Link) -> bool:
        for key in sorted(self.settings.model_fields_set - SLIP_KEYS):
            raise Refusal(f'a serial line takes no "{key}"', key)
        motes = [end.node for end in link.ends if is_mote(lab, end.node)]
        if len(motes) != 1:
            raise ValueError('a SLIP link joins a node of "kind: firmware" to one of another kind')
        if serial_line(lab, motes[0]) is not link:
            raise ValueError(f'"{motes[0]}" already has a SLIP link, and has one serial line')
        # As with tunslip6, the line has the mesh's prefix. The radio links may come later.
        radios = [lab.links[end.link] for end in radio_ends(lab, motes[0])]
        given = radios[0].settings.get("prefix") if radios else None
        prefix = ipaddress.ip_network(given or "fd00::/64", strict=False)
        for end in link.ends:
            earlier = [e for e in lab.interfaces(end.node) if e.link < link.index]
            end.name = end.name or f"sl{sum(lab.links[e.link].is_a(SLIP) for e in earlier)}"
            end.addresses = [f"{prefix[lab.nodes[end.node].index + 1]}/64"]
        link.subnets, link.mtu = [str(prefix)], MTU
        return False

    @classmethod
    def addressees(cls, lab: Lab, ends: list[Interface]) -> Addressees:
        peers: Sequence[str] = [peer.node for peer in lab.peers(ends[0])]
        return lambda frame: peers


def move_into_simulator(lab: Lab, mote: Node) -> None:
    for end in radio_ends(lab, mote.name):
        link = lab.links[end.link]
        if link.medium != SIMULATED_RADIO and all(is_mote(lab, e.node) for e in link.ends):
            link.medium, link.base_media = SIMULATED_RADIO, ["radio"]
