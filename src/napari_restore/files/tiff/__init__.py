"""TIFF files: plain, ImageJ, OME, Micro-Manager, MetaMorph, Zeiss LSM and ScanImage."""

from .private_tags import stored_text
from .reading import read_tiff

__all__ = ["read_tiff", "stored_text"]
