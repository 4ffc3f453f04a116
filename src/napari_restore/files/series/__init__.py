"""Stacks that were saved as numbered files, usually one for each plane."""

from .names import Series, series_among
from .reading import read_series

__all__ = ["Series", "read_series", "series_among"]
