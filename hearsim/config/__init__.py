"""Scene files, overrides and the cache."""
