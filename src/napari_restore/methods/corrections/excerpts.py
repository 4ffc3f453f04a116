"""Masked frames of a bounded size, for corrections that need not see every pixel."""

import math
from dataclasses import replace

import numpy as np

from ...core.blocks import Block
from ...corrections.masking import MaskedFrames
from ...solvers.deconvolution.grids import binned
from ...solvers.driver import Run
from ..base import ChannelData
from .base import masked_frames

LARGEST_FRAME = 2**21  # voxels
PLANES, SIDE = 4, 1024  # of the middle of a larger one


def middle_frames(data: ChannelData, channel: int, run: Run) -> MaskedFrames:
    """Mask a channel's frames, or the middle of large ones. It begins with an even row."""
    recording = data.recording
    if math.prod(recording.shape) <= LARGEST_FRAME:
        return masked_frames(data, channel, run)
    shape = tuple(map(min, recording.shape, (PLANES, SIDE, SIDE)))
    starts = ((whole - part) // 4 * 2 for whole, part in zip(recording.shape, shape, strict=True))
    box = (slice(None), *(slice(at, at + n) for at, n in zip(starts, shape, strict=True)))

    def block(channel: int, frame: int) -> Block:
        part = recording.block(channel, frame).part(box)
        return Block(part.data.copy(), part.missing)  # a view would keep the whole frame

    return MaskedFrames.of(replace(recording, block=block, shape=shape), channel, run.checkpoint)


def binned_frames(data: ChannelData, channel: int, size: int, run: Run) -> MaskedFrames:
    """Mask a channel's frames in square bins. Pixels that fill no bin are left out."""
    recording = data.recording
    if size == 1:
        return masked_frames(data, channel, run)
    shape = (recording.shape[0], *(n // size for n in recording.shape[1:]))
    box, bins = np.s_[..., : shape[1] * size, : shape[2] * size], (1, 1, size, size)

    def block(channel: int, frame: int) -> Block:
        whole = recording.block(channel, frame)
        missing = None if whole.missing is None else binned(whole.missing[box], bins) > 0
        return Block(np.ascontiguousarray(binned(whole.data[box], bins)), missing)

    return MaskedFrames.of(replace(recording, block=block, shape=shape), channel, run.checkpoint)
