"""A guest kernel, a system and its PIM daemons in one file, for a host that cannot build them."""
