"""One scene with one listener, from synthesis to its scores."""
