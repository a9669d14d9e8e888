"""Plain Linux nodes, and the keys with which any node runs its user's programs."""
