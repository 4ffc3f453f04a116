"""Names for the arrays that pass between the layers."""

from typing import Any, TypeAlias

import numpy.typing as npt

Array: TypeAlias = npt.NDArray[Any]

# Native, contiguous floats with the axes (colour, z, y, x). A grey plane is 1 x 1 x Y x X.
Volume: TypeAlias = npt.NDArray[Any]

# One volume per gradient component, in the order x, y and, where there is depth, z.
Field: TypeAlias = npt.NDArray[Any]

# The finest voxel step over the step along x, y and z: what each difference is multiplied by.
Metric: TypeAlias = tuple[float, float, float]
ISOTROPIC: Metric = (1.0, 1.0, 1.0)


def few_values(data: Array) -> Array:
    """Sample a few hundred values, evenly spread. An odd stride avoids sampling one column."""
    return data.ravel()[:: data.size // 500 | 1]
