"""Kathará's labs: `lab.conf`, with a script and a file tree for each device."""
