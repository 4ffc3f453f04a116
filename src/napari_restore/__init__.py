"""Restore noisy, blurred and damaged images. Importing this loads neither Qt nor napari."""

from importlib.metadata import version as _version

from .errors import InputError
from .methods import ROF
from .pipeline.degrade import degrade
from .pipeline.metrics import psnr, snr, ssim
from .pipeline.restore import Result, restore

__version__ = _version("napari-restore")
__all__ = ["ROF", "InputError", "Result", "degrade", "psnr", "restore", "snr", "ssim"]
