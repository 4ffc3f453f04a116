"""The brightness of regions through time: reading it, normalizing it and tabulating it."""
