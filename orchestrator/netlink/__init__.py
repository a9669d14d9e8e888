"""Small netlink requests, with the standard library alone, for the runner and daemons."""
