"""A routing registry: RPSL with registry-scoped members, and BGP filters built from it."""
