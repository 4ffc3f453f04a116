"""An image as a file holds it, and the limits on what a header may claim."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..core.acquisition import Acquisition
from ..core.arrays import Array
from ..core.errors import InputError, size_text
from ..pipeline.axes import Layout

MAX_VALUES = 10**13
# No real image of SUSPECT_BYTES or more is compressed by a greater factor than this.
MAX_COMPRESSION, SUSPECT_BYTES = 5000, 2**30
IN_MEMORY = 2**24  # values; a larger image is read, restored and written in parts


@dataclass(frozen=True)
class ImageFile:
    """The pixels of one image, with their acquisition record and the reader's notes."""

    data: Any  # an array; for a large image, a lazy one
    acquisition: Acquisition
    notes: tuple[str, ...] = ()
    members: tuple[Path, ...] = ()  # all the files, where an image is spread over several

    @property
    def axes(self) -> str:
        """A letter per axis."""
        return Layout.of(self.data.shape, self.acquisition.axes).axes

    @property
    def alpha(self) -> bool:
        """Whether the last colour sample is opacity."""
        return bool(self.acquisition.alpha)


def check_claim(path: Path, shape: Sequence[int], itemsize: int) -> None:
    """Refuse a header that claims more pixels than its file could hold."""
    values = math.prod(shape)
    most_bytes = math.inf  # a folder's size says nothing
    if path.is_file():
        most_bytes = max(SUSPECT_BYTES, MAX_COMPRESSION * path.stat().st_size)
    if values > MAX_VALUES or values * itemsize > most_bytes:
        raise InputError(
            f"Its header claims {size_text(shape)} values, far more than the file can hold. It is "
            "probably damaged: copy it again."
        )


def in_order(values: Array, stored: Sequence[str], wanted: str) -> Array:
    """Transpose from the ``stored`` axes to the ``wanted`` order. Any others come first."""
    return values.transpose(sorted(range(len(stored)), key=lambda at: wanted.find(stored[at])))


def cut_short() -> InputError:
    """Return the error for a file that ends too soon."""
    return InputError("The file is damaged or cut short. Copy it again from where it came.")


def with_guessed_axes(data: Any) -> ImageFile:
    """Wrap an array whose file names no axes. They are guessed as `restore` guesses them."""
    layout = Layout.of(data.shape, None)
    note = (
        f"The file does not name its axes, so unless you named them, {layout.describe()}. "
        "To change that, give a letter for each axis, such as ZYX."
    )
    notes = (note,) if len(layout.axes) > 2 else ()
    return ImageFile(data, Acquisition(axes=layout.axes, alpha=layout.length("S") == 4), notes)
