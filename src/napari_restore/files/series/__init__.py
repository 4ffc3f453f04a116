"""Stacks that were saved as numbered files, usually one for each plane."""

from .groups import NameGroup, is_thumbnail, name_groups
from .names import Series, series_among
from .reading import describe_series, read_series

__all__ = [
    "NameGroup",
    "Series",
    "describe_series",
    "is_thumbnail",
    "name_groups",
    "read_series",
    "series_among",
]
