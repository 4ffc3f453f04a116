"""The dock for noise that grows with brightness."""

from ...methods import MixedNoise
from .method import MethodDock


class MixedNoiseDock(MethodDock):
    """Noise that grows with brightness."""

    method = MixedNoise
    opens_convergence = True
