"""RPL motes with the Common Ancestor objective function."""
