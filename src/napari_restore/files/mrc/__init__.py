"""MRC files, and DeltaVision's variant of them."""

from .deltavision import read_deltavision
from .layout import HEADER_BYTES, is_deltavision, is_mrc
from .standard import read_mrc

__all__ = ["HEADER_BYTES", "is_deltavision", "is_mrc", "read_deltavision", "read_mrc"]
