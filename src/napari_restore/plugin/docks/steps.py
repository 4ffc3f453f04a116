"""Which dock adjusts each kind of step in a recipe."""

from ...methods import Method
from .deblur import DeblurDock
from .deconvolve import DeconvolveDock
from .destripe import DestripeDock
from .framelet import FrameletDock
from .inpaint import InpaintDock
from .method import MethodDock
from .mixed import MixedNoiseDock
from .nonlocal_denoise import NonlocalDock
from .rof import ROFDock
from .speckle import SpeckleDock
from .stack_denoise import StackDock
from .tvl1 import TVL1Dock
from .wavelet_inpaint import WaveletInpaintDock

STEP_DOCKS: dict[type[Method], type[MethodDock]] = {
    dock.method: dock
    for dock in (
        DeblurDock,
        DeconvolveDock,
        DestripeDock,
        FrameletDock,
        InpaintDock,
        MixedNoiseDock,
        NonlocalDock,
        ROFDock,
        SpeckleDock,
        StackDock,
        TVL1Dock,
        WaveletInpaintDock,
    )
}
