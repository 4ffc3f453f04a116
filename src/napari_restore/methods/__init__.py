"""One dataclass per method: its fields, their help, their automatic values and its solver."""

from .base import Method
from .rof import ROF

METHODS: dict[str, type[Method]] = {method.key: method for method in (ROF,)}
