"""Brings a lab up, plays it and records it. It imports the standard library alone."""
