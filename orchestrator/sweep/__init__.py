"""Many runs: sweeps, their summaries, comparisons and the nightly run."""
