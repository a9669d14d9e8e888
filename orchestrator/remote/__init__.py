"""A run in another process, here or over SSH: the lab goes out, and its run folder comes back."""
