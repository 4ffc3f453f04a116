"""The dock for impulse removal."""

from ...methods import TVL1
from .method import MethodDock


class TVL1Dock(MethodDock):
    """Impulse removal."""

    method = TVL1
    opens_convergence = True
    no_mask = "find the damage"
