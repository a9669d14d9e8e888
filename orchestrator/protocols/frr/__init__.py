"""FRRouting, from the distribution's package."""
