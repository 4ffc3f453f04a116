"""One dataclass per method: its fields, their help, their automatic values and its solver."""

from .auto import Auto
from .base import Method
from .corrections.align_channels import AlignChannels
from .corrections.align_lines import AlignLines
from .corrections.flat_field import FlatField
from .corrections.stabilize import Stabilize
from .corrections.subtract_background import SubtractBackground
from .corrections.unbleach import Unbleach
from .deblur.method import Deblur
from .deconvolve.method import Deconvolve
from .destripe import Destripe
from .framelet_denoise import FrameletDenoise
from .inpaint import Inpaint
from .mixed_noise import MixedNoise
from .nonlocal_denoise.method import NonlocalDenoise
from .rof import ROF
from .speckle import Speckle
from .stack_denoise import StackDenoise
from .tvl1 import TVL1
from .wavelet_inpaint import WaveletInpaint

METHODS: dict[str, type[Method]] = {
    method.key: method
    for method in (
        Auto,
        ROF,
        FrameletDenoise,
        NonlocalDenoise,
        StackDenoise,
        MixedNoise,
        Speckle,
        Destripe,
        TVL1,
        Deconvolve,
        Deblur,
        Inpaint,
        WaveletInpaint,
        Stabilize,
        AlignChannels,
        AlignLines,
        FlatField,
        Unbleach,
        SubtractBackground,
    )
}
