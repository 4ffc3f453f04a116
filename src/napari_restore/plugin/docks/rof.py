"""The dock for total-variation denoising."""

from ...methods import ROF
from .method import MethodDock


class ROFDock(MethodDock):
    """Total-variation denoising."""

    method = ROF
    opens_convergence = True
