"""PCEP for SR policies: RFC 5440, 8231, 8281, 8664 and 9862."""
