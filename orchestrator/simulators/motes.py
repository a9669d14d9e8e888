"""Which nodes of a lab run in its simulator. The runner asks too, so this reads plain settings."""

from orchestrator.lab.model import Flow, Interface, Lab, Link

KIND, SLIP = "firmware", "slip"
# What a radio link between two motes becomes in a mixed lab.
SIMULATED_RADIO = "simulated-radio"
FIRMWARE_KEYS = ("csc", "type", "elf", "platform")


def is_mote(lab: Lab, node: str) -> bool:
    return lab.nodes[node].is_a(KIND)


def is_built_in(lab: Lab, node: str) -> bool:
    return is_mote(lab, node) and not any(map(lab.nodes[node].settings.get, FIRMWARE_KEYS))


def is_mixed(lab: Lab) -> bool:
    return not all(is_mote(lab, node) for node in lab.nodes)


def number_of(lab: Lab, node: str) -> int:
    return lab.nodes[node].index + 1


def has_pattern(flow: Flow) -> bool:
    return "pattern" in flow.extras


def radio_ends(lab: Lab, node: str) -> list[Interface]:
    return [end for end in lab.interfaces(node) if lab.links[end.link].is_a("radio")]


def serial_line(lab: Lab, node: str) -> Link | None:
    links = (lab.links[end.link] for end in lab.interfaces(node))
    return next((link for link in links if link.is_a(SLIP)), None)


def speaks_slip(lab: Lab, node: str) -> bool:
    return is_built_in(lab, node) or serial_line(lab, node) is not None
