"""The dock for denoising movies and volumes."""

from ...methods import StackDenoise
from .method import MethodDock


class StackDock(MethodDock):
    """Denoising along time and depth."""

    method = StackDenoise
