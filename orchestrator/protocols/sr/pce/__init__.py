"""The path computation element."""
