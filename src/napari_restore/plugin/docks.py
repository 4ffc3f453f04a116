"""The docks of the methods that need nothing but their fields."""

from ..methods import ROF
from .method_dock import MethodDock


class ROFDock(MethodDock):
    """Total-variation denoising."""

    method = ROF
