"""Deterministic PIM upstream selection: the build of FRR with it, and what judges it."""
