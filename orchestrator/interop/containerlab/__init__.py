"""containerlab's topology files."""
