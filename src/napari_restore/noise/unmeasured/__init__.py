"""Parts of an image that are not measurements: zero fill, burnt-in text and bars, and saturation.

Noise makes neighbouring measurements differ, so pixels that share one exact value in a noisy image
were written by software or clipped. Which values those are is decided once, from samples. Where
they lie is then a local matter, on which tiles agree.
"""

from .regions import Unmeasured
from .values import find_unmeasured

__all__ = ["Unmeasured", "find_unmeasured"]
