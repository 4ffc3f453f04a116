"""A validated image, from which blocks, samples and frames are read."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice, product
from typing import Any, NamedTuple

import numpy as np

from ..core.acquisition import SPATIAL, Acquisition
from ..core.arrays import Array, Volume
from ..core.blocks import Block, Samples, Sampling, sample_boxes, spread
from ..core.compiled import in_bands
from ..core.errors import InputError, size_text
from ..core.memory import free_memory
from ..core.notes import Note
from ..core.recording import Recording
from ..core.threads import in_order
from ..operators.fill import smooth_fill
from .axes import Index, Layout

SAMPLED_FRAMES = 8
DEFAULT_SAMPLING = Sampling()
NAME_AXES = 'If that is wrong, give a letter for each axis, such as axes="ZYX".'


class Reading(NamedTuple):
    """A block, and what must be put back around its result."""

    block: Block
    alpha: Volume  # no colours long unless the image is RGBA
    masked: Array | None  # where the user's mask is set
    invalid: Array | None  # where the data is NaN, infinite, or marked as "no data"


def as_real_array(data: Any, name: str) -> Any:
    """Validate the data as a sliceable array of real numbers, without reading lazy data."""
    if not (hasattr(data, "shape") and isinstance(getattr(data, "dtype", None), np.dtype)):
        try:
            data = np.asarray(data)
        except (TypeError, ValueError) as error:
            raise InputError(f"The {name} is not an array of numbers: {error}") from None
    if data.dtype.kind == "c":
        raise InputError(f"The {name} is complex. Take its magnitude or its real part first.")
    if data.dtype.kind not in "biuf":
        raise InputError(f"The {name} holds {data.dtype.name}, not numbers. Give a numeric array.")
    if not math.prod(data.shape) > 0:
        raise InputError(f"The {name} is empty ({size_text(data.shape)}). Choose one with pixels.")
    return data


class Source:
    """An image with its mask and its acquisition. Nothing is read until a block is asked for.

    ``spacing`` is the step of each spatial axis, to be used in place of the acquisition's.
    ``sliced_axis`` is the place of a Z axis that is restored slice by slice, and so named Q.
    """

    def __init__(
        self,
        image: Any,
        acquisition: Acquisition | None = None,
        *,
        mask: Any = None,
        masks_coefficients: bool = False,
        spacing: Sequence[float] | None = None,
        notes: Sequence[Note] = (),
        sliced_axis: int = -1,
    ) -> None:
        acquisition = acquisition or Acquisition()
        self.image = as_real_array(image, "image")
        layout = Layout.of(self.image.shape, acquisition.axes)
        self.layout = replace(layout, alpha=acquisition.alpha)
        self.acquisition = replace(acquisition, axes=layout.axes)
        self.sliced_axis = sliced_axis
        self.notes = tuple(notes)  # on how it was read
        if acquisition.axes is None and len(layout.axes) > 2:
            text = f"The axes were not named, so {layout.describe()}. {NAME_AXES}"
            self.notes += (Note(text, "axes_guessed"),)
        if spacing is None:
            spacing = acquisition.steps_along([axis for axis in layout.axes if axis in SPATIAL])
        self.metric = self.layout.metric(spacing)
        self.spacing = None if spacing is None else tuple(float(step) for step in spacing)
        double = self.image.dtype.kind == "f" and self.image.dtype.itemsize >= 8
        self.dtype = np.dtype(np.float64 if double else np.float32)
        self.masks_coefficients = masks_coefficients
        self.mask = None if mask is None else as_real_array(mask, "mask")
        self._mask_axes = [] if self.mask is None else self._match_mask(self.mask.shape)

    def read(self, index: Index) -> Reading:
        """Read one part, or a box of it."""
        part = self.image[index]
        if isinstance(part, np.ma.MaskedArray):
            part = np.ma.filled(part.astype(self.dtype), np.nan)
        volume = self.layout.to_volume(np.asarray(part))
        colours = self.layout.colours
        data = np.ascontiguousarray(volume[:colours], dtype=self.dtype)
        if not data.flags.writeable or not data.flags.aligned:
            data = data.copy()  # numba would compile every kernel again for such an array
        invalid, (low, high) = None, _no_data_marks(volume.dtype)
        may_be_invalid = volume.dtype.kind == "f" or low > -math.inf or high < math.inf
        if may_be_invalid and not all(in_bands(partial(_lies_between, low, high), data)):
            invalid = ~((data > low) & (data < high))
        masked, lost = self._read_mask(index), None
        if self.masks_coefficients:
            masked, lost = None, masked
        missing = invalid if masked is None else masked if invalid is None else masked | invalid
        recorded = None
        if missing is not None and missing.any():
            data, recorded = smooth_fill(data, missing), volume[:colours]
        sides = self.layout.by_axis(index)
        lengths = {a: sides[a].stop - sides[a].start for a in self.layout.depth_axes}
        depth_axis = "".join(axis for axis, length in lengths.items() if length > 1) or "Z"
        block = Block(
            data, missing, self.metric, lost, recorded, depth_axis,
            frames=lengths[depth_axis[0]] if len(depth_axis) > 1 else 1,
            origin={axis: at.start for axis, at in sides.items()},
        )  # fmt: skip
        return Reading(block, volume[colours:], masked, invalid)

    def sample(self, channel: int, sampling: Sampling = DEFAULT_SAMPLING) -> Samples:
        """Read a channel whole if it is small enough, else evenly spread samples."""
        layout, series = self.layout, self.layout.grid_axes[0]
        along_series = layout.depth_axes == series and series in sampling.series
        axes = (series if along_series else "Z") + "YX"
        shape = (layout.grid[0 if along_series else 1], *layout.grid[2:])
        indices, size = list(layout.indices(channel, along_series)), math.prod(shape)
        chosen = spread(indices, max(SAMPLED_FRAMES, int(min(sampling.pixels, 1.1e6) // size)))
        budget = int(min(sampling.pixels / len(chosen), size))

        if budget * len(chosen) * self.dtype.itemsize > free_memory() / 2:
            raise InputError(
                f"This method measures whole planes, and those of {size_text(layout.shape)} do not "
                "fit in memory. Crop the image, or close other programs."
            )

        def known(indices: Sequence[Index], boxes: Sequence[Index]) -> Iterator[Block]:
            places = (
                layout.boxed(part, dict(zip(axes, box, strict=True)))
                for part, box in product(indices, boxes)
            )
            blocks = in_order(lambda index: self.read(index).block, places)
            return filter(has_known_values, blocks)

        blocks = list(known(chosen, sample_boxes(shape, budget, sampling)))
        complete = budget == size and len(chosen) == len(indices)
        # Samples that are blank say nothing about the rest, so look on for a part that is not.
        if not complete and not any(np.ptp(block.data) > 0 for block in blocks):
            side = max(int(math.sqrt(max(budget, sampling.side**2) / min(shape[0], 8))), 64)
            steps = (8, *(shape[1:] if self.masks_coefficients else (side, side)))
            for block in known(indices, covering(shape, steps)):
                blocks = blocks or [block]
                if np.ptp(block.data) > 0:
                    blocks = [block]
                    break
        return Samples(
            blocks, complete, self.mask is not None, self.acquisition.only_channel(channel),
            image_pixels=math.prod(layout.shape) // layout.length("C"),
        )  # fmt: skip

    def recording(self, most_planes: float = math.inf, most_side: float = math.inf) -> Recording:
        """Open the first series of frames, cropped to the middle. With none, planes are frames."""
        layout = self.layout
        series = layout.depth_axes[:1] or layout.grid_axes[0]
        lengths = dict(zip(layout.grid_axes, layout.grid, strict=True))
        frames = lengths.pop(series)
        box = {}
        for axis, most in zip("ZYX", (most_planes, most_side, most_side), strict=True):
            spare = int(max(lengths.get(axis, 1) - most, 0))
            box[axis] = slice(spare // 2, lengths.get(axis, 1) - (spare + 1) // 2)

        shape = tuple(side.stop - side.start for side in box.values())

        def read(channel: int, frame: int, part: Sequence[slice] = (slice(None),) * 3) -> Block:
            whole, sides = next(layout.indices(channel, whole_series=True)), {}
            for (axis, side), inner in zip(box.items(), part, strict=True):
                places = range(side.start, side.stop)[inner]
                sides[axis] = slice(places.start, places.stop)
            return self.read(layout.boxed(whole, sides | {series: slice(frame, frame + 1)})).block

        is_single = len(list(islice(layout.indices(0, whole_series=True), 2))) == 1
        is_depth = series == "Z" or layout.position(series) == self.sliced_axis >= 0
        return Recording(read, layout.length("C"), frames, shape, series, is_depth, is_single, read)

    def _match_mask(self, shape: tuple[int, ...]) -> list[int]:
        """Find the image axes that the mask has. It is repeated along the others."""
        axes, lengths = self.layout.axes, self.layout.shape
        spatial = [k for k, axis in enumerate(axes) if axis in "ZYX"]
        grey = [k for k, axis in enumerate(axes) if axis != "S"]
        plane = [k for k in spatial if axes[k] != "Z"]
        for kept in (list(range(len(axes))), grey, spatial, plane, grey[-len(shape) :]):
            if len(kept) == len(shape) and set(plane) <= set(kept):
                pairs = list(zip(kept, shape, strict=True))
                # Coefficients can outnumber pixels; the method checks their shape.
                if all(
                    n == lengths[k] or (self.masks_coefficients if k in plane else n == 1)
                    for k, n in pairs
                ):
                    return kept
        raise InputError(
            f"The mask is {size_text(shape)} but the image is {size_text(lengths)}. "
            "Choose a mask drawn on this image."
        )

    def _read_mask(self, index: Index) -> Array | None:
        if self.mask is None:
            return None
        sides = zip(self._mask_axes, self.mask.shape, strict=True)
        where = tuple(index[k] if n == self.layout.shape[k] else slice(None) for k, n in sides)
        part = np.asarray(self.mask[where]) != 0
        part = np.expand_dims(part, tuple(k for k in range(len(index)) if k not in self._mask_axes))
        lengths = [
            n if axis in "YX" else at.stop - at.start
            for axis, n, at in zip(self.layout.axes, part.shape, index, strict=True)
        ]
        return self.layout.to_volume(np.broadcast_to(part, lengths))[: self.layout.colours].copy()


def covering(shape: Sequence[int], steps: Sequence[int]) -> list[Index]:
    """Cover a grid with boxes of this size. Those at its far ends may be smaller."""
    spans = (
        [slice(start, min(start + step, n)) for start in range(0, n, step)]
        for n, step in zip(shape, steps, strict=True)
    )
    return list(product(*spans))


def _no_data_marks(dtype: np.dtype[Any]) -> tuple[float, float]:
    """Return the values at and beyond which data means "no data". Narrow types only saturate."""
    if dtype.kind == "f":
        most = float(np.finfo(dtype).max)
        # Programs round the extreme to a few digits.
        return -0.999 * most, (0.999 * most if dtype.itemsize > 2 else math.inf)
    if dtype.kind == "b" or dtype.itemsize == 1:
        return -math.inf, math.inf
    limits = np.iinfo(dtype)
    return limits.min or -math.inf, float(np.float32(limits.max)) if limits.bits > 16 else math.inf


def _lies_between(low: float, high: float, values: Array) -> bool:
    return low < float(values.min()) and float(values.max()) < high


def has_known_values(block: Block) -> bool:
    """Say whether there is anything to restore from."""
    return block.missing is None or not block.missing.all()
