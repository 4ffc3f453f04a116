"""One file per model or algorithm: arrays in, iterates out."""
