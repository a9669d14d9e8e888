"""The head end, which runs beside FRR."""
