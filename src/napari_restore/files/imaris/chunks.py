"""Reading part of an HDF5 array, including the LZ4 compression that h5py lacks."""

from itertools import product
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ..lazy import Box, box_shape, box_slices

SHUFFLE, LZ4 = 2, 32004  # HDF5's registered filter numbers
LZ4_PIPELINES = ([LZ4], [SHUFFLE, LZ4])


def filters_of(dataset: Any) -> list[int]:
    """List the filters that an array was written with, and refuse any that cannot be undone."""
    from h5py import h5z

    settings = dataset.id.get_create_plist()
    filters = [settings.get_filter(at)[0] for at in range(settings.get_nfilters())]
    if filters not in LZ4_PIPELINES and not all(map(h5z.filter_avail, filters)):
        raise InputError(
            "It is damaged, or its compression is not known. Copy it again, or save it from Imaris "
            "with GZIP or LZ4 compression."
        )
    return filters


def read_box(dataset: Any, box: Box) -> Array:
    """Read a box, decompressing only the chunks that it touches."""
    filters = filters_of(dataset)
    if filters not in LZ4_PIPELINES:
        return dataset[box_slices(box)]
    values = np.zeros(box_shape(box), dataset.dtype)
    positions = [np.array(side) for side in box]
    corners = [np.unique(at // n * n) for at, n in zip(positions, dataset.chunks, strict=True)]
    for corner in product(*(starts.tolist() for starts in corners)):
        chunk = _lz4_chunk(dataset, corner, filters)
        offsets = [at - start for at, start in zip(positions, corner, strict=True)]
        inside = [(at >= 0) & (at < n) for at, n in zip(offsets, chunk.shape, strict=True)]
        wanted = [at[kept] for at, kept in zip(offsets, inside, strict=True)]
        values[np.ix_(*inside)] = chunk[np.ix_(*wanted)]
    return values


def _lz4_chunk(dataset: Any, corner: tuple[int, ...], filters: list[int]) -> Array:
    from imagecodecs import lz4h5_decode

    skipped, raw = dataset.id.read_direct_chunk(corner)  # a bit for each filter that was left out
    applied = [code for bit, code in enumerate(filters) if not skipped >> bit & 1]
    size = dataset.dtype.itemsize
    if LZ4 in applied:
        raw = lz4h5_decode(raw, out=int(np.prod(dataset.chunks)) * size)
    if SHUFFLE in applied:  # the first bytes of all values, then the second bytes, and so on
        raw = np.frombuffer(raw, np.uint8).reshape(size, -1).T.tobytes()
    return np.frombuffer(raw, dataset.dtype).reshape(dataset.chunks)
