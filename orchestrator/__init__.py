"""netrig: a network emulation testbed whose labs judge themselves."""
