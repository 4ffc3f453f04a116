"""One dataclass per method: its fields, their help, their automatic values and its solver."""

from .base import Method
from .deblur import Deblur
from .rof import ROF
from .tvl1 import TVL1

METHODS: dict[str, type[Method]] = {method.key: method for method in (ROF, TVL1, Deblur)}
