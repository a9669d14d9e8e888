"""What Segment Routing adds to a lab: keys, a verb, a command and metrics."""
