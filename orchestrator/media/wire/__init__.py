"""Ethernet wires and LANs, as veth pairs and bridges."""
