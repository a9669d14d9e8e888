"""Thin calls into Linux, with the standard library alone, for the runner and for daemons."""
