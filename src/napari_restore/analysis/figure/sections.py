"""Reading the planes that a figure shows, and no more."""

from collections.abc import Callable

import numpy as np

from ...core.arrays import Array
from .subject import Stack, Subject

Axes = tuple[int, int]  # those that run down and across a panel


def views_of(subject: Subject) -> list[Axes]:
    """Return the main view, then any side views: the one below it and the one beside it."""
    (down, across), depth = subject.plane, subject.depth
    if not subject.shows_sides or depth is None:
        return [subject.plane]
    return [subject.plane, (depth, across), (down, depth)]


def read_views(subject: Subject, stack: Stack, tick: Callable[[], None]) -> list[Array]:
    """Read each of `views_of`. A projection holds one slice at a time, and ticks after each."""
    views, depth = views_of(subject), subject.depth
    if depth is None or not (subject.is_projection or len(views) > 1):
        return [_read(subject, stack, subject.point)]
    row, column = (subject.point[k] - subject.covered[k].start for k in subject.plane)
    main, below, beside = None, [], []
    # Slice by slice even for a cut, since that is how files store a volume.
    for at in subject.covered[depth]:
        plane = _read(subject, stack, (*subject.point[:depth], at, *subject.point[depth + 1 :]))
        if subject.is_projection:
            main = plane if main is None else np.fmax(main, plane)
            below.append(np.fmax.reduce(plane, axis=0))
            beside.append(np.fmax.reduce(plane, axis=1))
        else:
            main = plane if at == subject.point[depth] else main
            below.append(plane[row].copy())
            beside.append(plane[:, column].copy())
        tick()
    assert main is not None
    return [main, np.stack(below), np.stack(beside, axis=1)][: len(views)]


def _read(subject: Subject, stack: Stack, point: tuple[int, ...]) -> Array:
    index: list[int | slice] = []
    for axis, (part, at) in enumerate(zip(subject.covered, point, strict=True)):
        start = stack.corner.get(axis, 0)
        is_shown = axis in subject.plane
        index.append(slice(part.start - start, part.stop - start) if is_shown else at - start)
    values = np.asarray(stack.data[tuple(index)])
    values = values[..., :3] if subject.is_rgb else values
    values = values.astype(np.result_type(values.dtype, np.float32))
    return values if subject.plane[0] < subject.plane[1] else values.swapaxes(0, 1)
