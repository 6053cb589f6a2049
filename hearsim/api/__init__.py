"""The public functions, one thin file each. None imports another."""
