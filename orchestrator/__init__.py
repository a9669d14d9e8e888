"""netrig: a network emulation testbed whose labs judge themselves."""

__version__ = "0.1.0"
