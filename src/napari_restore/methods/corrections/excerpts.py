"""Masked frames of a bounded size, for corrections that need not see every pixel."""

import math
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from ...core.blocks import Block
from ...corrections.channels import SLAB
from ...corrections.masking import MaskedFrames
from ...operators.averaging import binned
from ...solvers.driver import Run
from ..base import ChannelData
from .base import masked_frames

MAX_FRAME_VOXELS = 2**21
PLANES, SIDE = 4, 1024  # of the middle of a larger one
BINNED_FRAME = 2**23  # voxels; of a deeper volume, the middle planes are binned


def middle_frames(data: ChannelData, channel: int, run: Run) -> MaskedFrames:
    """Mask a channel's frames, or the middle of large ones. It begins with an even row."""
    recording = data.recording
    if math.prod(recording.shape) <= MAX_FRAME_VOXELS:
        return masked_frames(data, channel, run)
    shape = tuple(map(min, recording.shape, (PLANES, SIDE, SIDE)))
    starts = ((whole - part) // 4 * 2 for whole, part in zip(recording.shape, shape, strict=True))
    box = [slice(at, at + n) for at, n in zip(starts, shape, strict=True)]
    middle = replace(recording, block=partial(recording.part, box=box), shape=shape, box=None)
    return MaskedFrames.of(middle, channel, run.checkpoint)


def binned_frames(data: ChannelData, channel: int, size: int, run: Run) -> MaskedFrames:
    """Mask a channel's frames in square bins. Pixels that fill no bin are left out."""
    recording = data.recording
    if size == 1 and math.prod(recording.shape) <= BINNED_FRAME:
        return masked_frames(data, channel, run)
    height, width = (n // size for n in recording.shape[1:])
    depth = min(recording.shape[0], max(BINNED_FRAME // (height * width), SLAB))
    first, bins = (recording.shape[0] - depth) // 2, (1, 1, size, size)
    rows = max(MAX_FRAME_VOXELS // (width * size**2), 1)  # of bins, that are read at once

    def block(channel: int, frame: int) -> Block:
        means = np.empty((1, depth, height, width), np.float32)
        missing = np.zeros(means.shape, bool)
        for z, top in product(range(depth), range(0, height, rows)):
            run.checkpoint()
            band, end = np.s_[0, z, top : top + rows], min(top + rows, height)
            box = np.s_[first + z : first + z + 1, top * size : end * size, : width * size]
            part = recording.part(channel, frame, box)
            means[band] = binned(part.data, bins).mean(axis=(0, 1))
            if part.missing is not None:
                missing[band] = binned(part.missing, bins).any(axis=(0, 1))
        return Block(means, missing if missing.any() else None)

    small = replace(recording, block=block, shape=(depth, height, width), box=None)
    return MaskedFrames.of(small, channel, run.checkpoint)
