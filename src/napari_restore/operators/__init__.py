"""Linear maps with their adjoints, and what compiled kernels share."""
