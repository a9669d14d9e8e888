"""One folder for each protocol. The core reaches them by entry point alone."""
