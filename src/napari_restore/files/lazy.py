"""An array that reads from its file only what is indexed."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.errors import InputError
from .image_file import IN_MEMORY

Box = tuple[range, ...]  # ascending indices along each axis


@contextmanager
def named_failures() -> Iterator[None]:
    """Turn any exception of a format's library into an InputError with a cause and a remedy."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise InputError(
            f"It cannot be opened ({error.strerror}). Check its name and permissions."
        ) from None
    except ImportError as error:
        raise InputError(
            f"The library that reads it does not load ({error}). Install napari-restore again."
        ) from None
    except Exception as error:  # each codec has exceptions of its own
        raise InputError(f"The file is damaged or cut short ({error}). Copy it again.") from None


@dataclass(frozen=True)
class LazyArray:
    """An array backed by a file. It holds no open handle, so it can be pickled."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    read: Callable[[Box], Array]  # returns an array with every axis of the box

    @property
    def ndim(self) -> int:
        """The number of axes."""
        return len(self.shape)

    @property
    def size(self) -> int:
        """The number of values."""
        return math.prod(self.shape)

    def __len__(self) -> int:
        return self.shape[0]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self[...], dtype)

    def __getitem__(self, index: Any) -> Array:
        box, within = box_of(index, self.shape)
        if not all(box):
            return np.empty(box_shape(box), self.dtype)[within]
        with named_failures():
            values = self.read(box)
        return values[within]

    def loaded_if_small(self) -> Any:
        """Load a small image into memory, and leave a large one lazy."""
        return self if self.size > IN_MEMORY else self[...]


def box_of(index: Any, shape: Sequence[int]) -> tuple[Box, tuple[Any, ...]]:
    """Split a NumPy index into a box, and the index that remains to be applied to the box."""
    parts = list(index) if isinstance(index, tuple) else [index]
    ellipsis = next((at for at, part in enumerate(parts) if part is ...), len(parts))
    given = sum(part is not None and part is not ... for part in parts)
    if given > len(shape):
        raise IndexError(f"{given} indices for {len(shape)} axes")
    parts[ellipsis : ellipsis + 1] = [slice(None)] * (len(shape) - given)
    box: list[range] = []
    within: list[Any] = []
    for part in parts:
        if part is None:
            within.append(None)
            continue
        whole = range(shape[len(box)])
        if isinstance(part, slice):
            direction = 1 if whole[part].step > 0 else -1
            box.append(whole[part][::direction])
            within.append(slice(None, None, direction))
        else:
            positions = np.arange(len(whole))[part]
            box.append(range(positions.min(), positions.max() + 1))
            within.append(positions - positions.min())
    return tuple(box), tuple(within)


def box_shape(box: Sequence[range]) -> tuple[int, ...]:
    """Return the length of each side of a box."""
    return tuple(len(side) for side in box)


def box_slices(box: Sequence[range]) -> tuple[slice, ...]:
    """Return the index that selects a box."""
    return tuple(slice(side.start, side.stop, side.step) for side in box)
