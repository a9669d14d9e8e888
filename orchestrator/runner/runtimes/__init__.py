"""What a node is made of, as the runner sees it."""
