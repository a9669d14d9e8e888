"""NETCONF over SSH, by which an operator sets eligibility."""
