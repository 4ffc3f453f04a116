"""Clipping limits on the result, which were either set by the user or measured on one image."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from ..core.settings import setting
from .base import Method


@dataclass(frozen=True, kw_only=True)
class Limited(Method):
    """A method with a field beyond which values are clipped.

    A limit that the user set always holds. A measured one must not clip another image, so the
    method checks it whenever it is run.
    """

    limit_field: ClassVar[str]

    measured_limit: tuple[float, ...] | None = setting(
        "numbers", None, "Measured limit", "A copy of the limit as it was measured. A limit that "
        "differs from it was set by the user.", hidden=True,
    )  # fmt: skip

    @property
    def limit_is_measured(self) -> bool:
        """Whether the limit came from an image."""
        return self.measured_limit == tuple(np.ravel(getattr(self, self.limit_field)))

    def with_measured_limit(self, limit: float | tuple[float, float]) -> Self:
        """Set the limit, and mark it as measured."""
        changes: dict[str, Any] = {self.limit_field: limit, "measured_limit": limit}
        return replace(self, **changes)
