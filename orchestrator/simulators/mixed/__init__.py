"""Mixed labs: motes in a simulator, and the other nodes in the runner."""
