"""Cooja and Renode: another way from a `Lab` to a `Recording`, on the user's own firmware."""
