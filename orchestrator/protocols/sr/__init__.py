"""Circuit-style Segment Routing: a head end, a PCE, and their part in a lab."""
