"""Restore noisy, blurred and damaged images. Importing this loads neither Qt nor napari."""

from importlib.metadata import version as _version

from .analysis.degrade import degrade
from .analysis.detect import detect
from .analysis.diagnose import diagnose
from .analysis.metrics import psnr, snr, ssim
from .analysis.validation.validate import validate
from .core.errors import InputError
from .files.recipes import load_recipe, save_recipe
from .methods import (
    ROF,
    TVL1,
    AlignChannels,
    AlignLines,
    Auto,
    Deblur,
    Deconvolve,
    Destripe,
    FlatField,
    FrameletDenoise,
    Inpaint,
    MixedNoise,
    NonlocalDenoise,
    Speckle,
    Stabilize,
    StackDenoise,
    SubtractBackground,
    Unbleach,
    WaveletInpaint,
)
from .pipeline.restore import Result, restore
from .psf.optics import optical_psf

__version__ = _version("napari-restore")
__all__ = [
    "ROF",
    "TVL1",
    "AlignChannels",
    "AlignLines",
    "Auto",
    "Deblur",
    "Deconvolve",
    "Destripe",
    "FlatField",
    "FrameletDenoise",
    "Inpaint",
    "InputError",
    "MixedNoise",
    "NonlocalDenoise",
    "Result",
    "Speckle",
    "Stabilize",
    "StackDenoise",
    "SubtractBackground",
    "Unbleach",
    "WaveletInpaint",
    "degrade",
    "detect",
    "diagnose",
    "load_recipe",
    "optical_psf",
    "psnr",
    "restore",
    "save_recipe",
    "snr",
    "ssim",
    "validate",
]
