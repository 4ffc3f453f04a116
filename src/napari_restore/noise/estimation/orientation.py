"""One orientation for an image and for all its flipped and transposed copies."""

from dataclasses import replace

import numpy as np

from ...core.arrays import Array
from ...core.blocks import Block, Samples


def in_standard_orientation(samples: Samples) -> tuple[Samples, bool]:
    """Turn the samples so that their centroid lies low and right, and more low than right.

    Also return whether they were transposed.
    """
    down, across = np.sum([_moments(block.data) for block in samples.blocks], axis=0)
    is_transposed = bool(abs(across) > abs(down))

    def turned(values: Array) -> Array:
        flipped = values[..., :: -1 if down < 0 else 1, :: -1 if across < 0 else 1]
        return np.ascontiguousarray(flipped.swapaxes(2, 3) if is_transposed else flipped)

    def upright(block: Block) -> Block:
        missing = None if block.missing is None else turned(block.missing)
        return Block(turned(block.data), missing, depth_axis=block.depth_axis, frames=block.frames)

    return replace(samples, blocks=[upright(block) for block in samples.blocks]), is_transposed


def _moments(data: Array) -> list[float]:
    plane = data[:, data.shape[1] // 2].sum(axis=0, dtype=np.float64)
    profiles = plane.mean(axis=1), plane.mean(axis=0)
    return [float(((p - p.mean()) * np.linspace(-1, 1, len(p))).mean()) for p in profiles]
