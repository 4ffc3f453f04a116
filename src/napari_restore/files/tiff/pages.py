"""How an array with any axes is laid out as the pages of a TIFF file."""

import math
from dataclasses import dataclass
from typing import Any

from ...core.arrays import Array

POSITIONS = "PRM"  # as nd2, tifffile and czifile name stage positions and tiles
HYPERSTACK = "TZC"  # ImageJ's order of pages, slowest first


@dataclass(frozen=True)
class PageLayout:
    """Each axis is T, Z, C, Y, X or S, or else it counts separate images (*), or is dropped (1)."""

    shape: tuple[int, ...]
    roles: str
    borrowed: dict[str, str]  # the true letter of an axis that is stored as T or Z

    @classmethod
    def of(cls, shape: tuple[int, ...], axes: str) -> "PageLayout":
        """Assign each axis a role. Unknown ones borrow Z, then T, so the shape survives."""
        roles = ["1" if n == 1 and a not in "YX" else a for a, n in zip(axes, shape, strict=True)]
        free, borrowed = [axis for axis in "TZ" if axis not in roles], {}
        for at, axis in reversed(list(enumerate(roles))):
            if axis == "1" or (axis in "TZCYXS" and axis not in roles[at + 1 :]):
                continue
            roles[at] = free.pop() if free and axis not in POSITIONS else "*"
            if roles[at] != "*":
                borrowed[roles[at]] = axis
        return cls(shape, "".join(roles), borrowed)

    def length(self, roles: str) -> int:
        """Count the combinations of these axes."""
        return math.prod(n for a, n in zip(self.roles, self.shape, strict=True) if a in roles)

    @property
    def stack_axes(self) -> str:
        """Those of T, Z and C that are present, in the array's order."""
        return "".join(role for role in self.roles if role in HYPERSTACK)

    @property
    def plane_axes(self) -> str:
        """The axes of one page."""
        if "S" not in self.roles:
            return "YX"
        return "SYX" if self.roles.replace("1", "").endswith("SYX") else "YXS"

    @property
    def stored_shape(self) -> tuple[int, ...]:
        """The number of pages, and the shape of one."""
        return self.length("*" + HYPERSTACK), *map(self.length, self.plane_axes)

    def as_given(self, stored: Array) -> Any:
        """View the stored pages with the array's own axes."""
        ranks = "1*" + HYPERSTACK + self.plane_axes
        order = sorted(range(len(self.shape)), key=lambda at: ranks.index(self.roles[at]))
        unfolded = stored.reshape([self.shape[at] for at in order])
        return unfolded.transpose([order.index(at) for at in range(len(order))])
