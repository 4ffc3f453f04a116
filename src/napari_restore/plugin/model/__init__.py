"""Data sets and their histories. Nothing here imports napari or Qt."""
