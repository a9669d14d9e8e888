"""From a lab file to a `Lab`: parse, validate, expand ranges, assign addresses."""
