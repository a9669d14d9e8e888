"""Debian trees in netrig's cache, whose programs a lab runs in place of the host's."""
