"""What links are made of. Each has its keys in `medium`, and is made in a lab by `driver`."""
