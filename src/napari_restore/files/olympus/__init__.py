"""Olympus FluoView files: an `.oif` with its folder, or the same packed into one `.oib`."""

from .reading import read_oib, read_oif

__all__ = ["read_oib", "read_oif"]
