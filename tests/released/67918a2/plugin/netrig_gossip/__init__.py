"""Gossip: each node passes a rumour on once, to all its neighbours."""
