"""Chooses what each node is made of, and prepares that on the host."""
