"""What a trace needs from the viewer, taken on the GUI thread, and its reading in a worker."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import napari
import numpy as np
from napari.layers import Image, Labels, Layer, Points, Shapes

from ...analysis.traces.means import Footprints, Movie, around, labelled, region_means, through_time
from ...analysis.traces.table import Traces
from ...core.arrays import Array
from ...core.errors import InputError
from ...core.progress import Callback, Progress, Stopped
from ...files.frame_times import frame_times
from ...methods import AlignChannels, AlignLines, Stabilize
from .acquisitions import acquisition_of, axis_letters, stored_record
from .chains import whole_recipe
from .channels import channel_layers, channel_name, channel_number, short_name, source_channel
from .coordinates import between, mapped
from .deliverables import file_of
from .layers import full_data, position
from .masks import draw_shape
from .results import origin_of, source_of

KINDS = {Points: "point", Shapes: "shape", Labels: "label"}
HOW_TO_ADD = {
    "point": "Put a point on the image.",
    "shape": "Draw an ellipse, a rectangle or a polygon on the image.",
    "label": "Paint a label on this slice.",
}

OnFrame = Callable[[int], None]
Reading = tuple[Traces, dict[int, Array]]  # with a pixel at the top of each region, for its name


def time_axis(layer: Image) -> int | None:
    """Find the axis of a movie's frames: T, or else one without a name."""
    letters, shape = axis_letters(layer)[:-2], full_data(layer).shape
    found = (k for wanted in "TQI" for k, a in enumerate(letters) if a == wanted and shape[k] > 1)
    return next(found, None)


def kind_of(layer: Layer | None) -> str | None:
    """Name the regions that a layer holds, if it can hold any."""
    return next((name for kind, name in KINDS.items() if isinstance(layer, kind)), None)


def versions(viewer: napari.Viewer, layer: Image) -> dict[str, Image]:
    """Return a movie as before, or a result as after, behind its source while that is open."""
    if origin_of(layer) is None:
        return {"before": layer}
    source = source_of(viewer, layer)
    return {"after": layer} if source is None else {"before": source, "after": layer}


def slice_index(viewer: napari.Viewer, layer: Image) -> tuple[int, ...]:
    """Return where the sliders point, with 0 for the frame."""
    axis = time_axis(layer)
    return tuple(0 if k == axis else at for k, at in enumerate(position(viewer, layer)[:-2]))


def data_set_name(viewer: napari.Viewer, layer: Image) -> str:
    """Name the file, and the scene if it has several."""
    file, source = file_of(viewer, layer), source_channel(layer)
    stem = file.stem.removesuffix(".ome") if file else ""
    title = source.title if source else ""
    if stem and title and stem not in title:
        return f"{stem}, {title}"
    return title or stem or stored_record(layer).name or str(layer.name)


def trace_reader(
    viewer: napari.Viewer, shown: dict[str, Image], place: Layer
) -> Callable[[Callback], Reading]:
    """Prepare to measure the regions of ``place``. They lie on the grid of the first version."""
    grid = next(iter(shown.values()))
    axis, index, letters = time_axis(grid) or 0, slice_index(viewer, grid), axis_letters(grid)
    count, record = full_data(grid).shape[axis], acquisition_of(grid)
    at = dict(zip(letters, index, strict=False))
    if "C" in at:
        channel, name = at["C"], record.channel_name(at["C"])
    else:
        channel = channel_number(grid, channel_layers(grid, viewer.layers))[0]
        name = short_name(channel_name(grid))
    sliced = (str(k) for a, k in enumerate(index) if a != axis and letters[a] != "C")
    named = Traces(data_set_name(viewer, grid), name, ", ".join(sliced), str(kind_of(place)), {})
    source = source_channel(grid)
    file: Path | None = source.file if source else file_of(viewer, grid)
    where = {"scene": source.scene if source else 0, "channel": channel, "z": at.get("Z", 0)}
    movies = {v: movie for v, e in shown.items() if (movie := _movie(e, grid, index, axis))}
    footprints = _footprints(viewer, grid, place, Movie(full_data(grid), index, axis))
    nothing = f'"{place.name}" marks nothing here. {HOW_TO_ADD[named.kind]}'

    def read(report: Callback) -> Reading:
        def on_frame(stage: str, frame: int) -> None:
            if report(Progress(stage, frame / count)):
                raise Stopped

        frames = footprints(partial(on_frame, "Reading the regions"))
        first = {k: pixels for regions in reversed(frames) for k, pixels in regions.items()}
        if not first:
            raise InputError(nothing)
        means = {
            version: region_means(movie, frames, partial(on_frame, f"Reading the movie {version}"))
            for version, movie in movies.items()
        }
        seconds = frame_times(record, count, file, **where) if letters[axis] == "T" else None
        tops = {k: np.array([pixels[0].min(), pixels[1].mean()]) for k, pixels in first.items()}
        return replace(named, means=means, seconds=seconds), tops

    return read


def _movie(layer: Image, grid: Image, index: tuple[int, ...], axis: int) -> Movie | None:
    """Return None for a result that lacks this slice."""
    data = full_data(layer)
    *start, top, left = np.round(mapped(between(layer, grid), np.zeros(grid.ndim))).astype(int)
    own = tuple(0 if k == axis else int(at - start[k]) for k, at in enumerate(index))
    if not all(0 <= at < length for at, length in zip(own, data.shape, strict=False)):
        return None
    steps = whole_recipe(layer) if "recipe" in layer.metadata else ()
    was_moved = any(isinstance(step, Stabilize | AlignChannels | AlignLines) for step in steps)
    return Movie(data, own, axis, (top, left), was_moved)


def _footprints(
    viewer: napari.Viewer, grid: Image, place: Layer, movie: Movie
) -> Callable[[OnFrame], Sequence[Footprints]]:
    """As in Fiji, a point or a shape holds for all frames and slices."""
    if isinstance(place, Labels):
        return partial(_of_labels, full_data(place), between(grid, place, viewer), movie)
    to_image = between(place, grid, viewer)
    outlines = [mapped(to_image, vertices)[..., -2:] for vertices in place.data]
    kinds = list(place.shape_type) if isinstance(place, Shapes) else ["point"] * len(outlines)

    def draw(_: OnFrame) -> Sequence[Footprints]:
        drawn = map(partial(_pixels, shape=movie.plane_shape), outlines, kinds)
        regions = {number: pixels for number, pixels in enumerate(drawn, 1) if pixels.size}
        return [regions] * int(movie.data.shape[movie.time_axis])

    return draw


def _pixels(outline: Array, kind: str, shape: tuple[int, ...]) -> Array:
    if kind == "point":
        return around(outline.tolist(), shape)
    return np.array(np.nonzero(draw_shape(outline, kind, shape)))


def _of_labels(data: Any, matrix: Array, movie: Movie, on_frame: OnFrame) -> Sequence[Footprints]:
    """Look up the label under each pixel. ``matrix`` leads from the movie's grid to theirs."""
    rank, count = len(matrix) - 1, movie.data.shape[movie.time_axis]
    plane = np.moveaxis(np.indices(movie.plane_shape), 0, -1) @ matrix[-3:-1, -3:-1].T
    rows, columns = np.moveaxis(np.round(plane + matrix[-3:-1, -1]).astype(int), -1, 0)
    inside = (rows >= 0) & (rows < data.shape[-2]) & (columns >= 0) & (columns < data.shape[-1])
    rows, columns = rows * inside, columns * inside

    def in_frame(frame: int) -> Footprints:
        on_frame(frame)
        index = [frame if k == movie.time_axis else at for k, at in enumerate(movie.index)]
        own = np.round(mapped(matrix, [*index, 0, 0])[:-2]).astype(int).tolist()
        own = [0] * (len(data.shape) - rank) + own
        if not all(0 <= at < length for at, length in zip(own, data.shape, strict=False)):
            return {}
        labels = np.asarray(data[(*own, slice(None), slice(None))])
        return labelled(labels[rows, columns] * inside) if labels.any() else {}

    has_frames = len(movie.index) + 2 - rank <= movie.time_axis
    return (
        through_time([in_frame(k) for k in range(count)]) if has_frames else [in_frame(0)] * count
    )
