"""Many listeners and conditions: sweeps, workers, and results that are kept for resuming."""
