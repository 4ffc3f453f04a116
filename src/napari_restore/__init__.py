"""Restore noisy, blurred and damaged images. Importing this loads neither Qt nor napari."""

from importlib import import_module as _import_module
from importlib.metadata import version as _version
from typing import TYPE_CHECKING

if TYPE_CHECKING:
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

# A name is imported on first use, because the solvers take seconds. Those not listed are methods.
_MODULES = {
    "InputError": ".core.errors",
    "Result": ".pipeline.restore",
    "degrade": ".analysis.degrade",
    "detect": ".analysis.detect",
    "diagnose": ".analysis.diagnose",
    "load_recipe": ".files.recipes",
    "optical_psf": ".psf.optics",
    "psnr": ".analysis.metrics",
    "restore": ".pipeline.restore",
    "save_recipe": ".files.recipes",
    "snr": ".analysis.metrics",
    "ssim": ".analysis.metrics",
    "validate": ".analysis.validation.validate",
}

if not TYPE_CHECKING:  # a type checker would accept any misspelt name

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(_import_module(_MODULES.get(name, ".methods"), __name__), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
