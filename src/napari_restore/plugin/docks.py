"""The docks of the methods that need nothing but their fields."""

from ..methods import ROF, TVL1
from .method_dock import MethodDock


class ROFDock(MethodDock):
    """Total-variation denoising."""

    method = ROF


class TVL1Dock(MethodDock):
    """Impulse removal."""

    method = TVL1
    no_mask = "find the damage"
