"""Runs a stored run again: to its end, to compare the two, or to a moment, to look around."""
