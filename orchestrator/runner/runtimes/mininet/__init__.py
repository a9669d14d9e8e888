"""Nodes and links made through Mininet's API."""
