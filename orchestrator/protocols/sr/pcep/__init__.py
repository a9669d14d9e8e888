"""PCEP for SR policies: RFC 5440, 8231, 8281 and 8664."""
