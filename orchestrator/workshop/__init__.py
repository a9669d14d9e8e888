"""Exercises, and the grading of a folder of them."""
