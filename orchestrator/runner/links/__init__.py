"""Wires and radios: create, impair, fail, repair."""
