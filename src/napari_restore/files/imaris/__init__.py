"""Imaris files of version 5.5 and later, which are HDF5."""

from .reading import imaris_times, read_imaris

__all__ = ["imaris_times", "read_imaris"]
