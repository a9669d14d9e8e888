"""Mininet's `Topo` classes."""
