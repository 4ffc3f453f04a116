"""How much memory a job may use."""

import psutil

USABLE = 0.8  # of the free memory; the rest is left for the viewer and the system


def free_memory() -> float:
    """Return the bytes that a job may use."""
    return USABLE * float(psutil.virtual_memory().available)
