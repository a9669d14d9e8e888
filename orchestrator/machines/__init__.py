"""Where a run happens. Every machine starts the same runner."""
