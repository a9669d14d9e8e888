"""Debian's babeld (RFC 8966) as a node kind."""
