"""Samples of many images, from which one set of values is chosen for them all."""

import math
import zlib
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import astuple, replace
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from ..core.blocks import Block, Samples, Sampling, spread
from ..core.errors import InputError
from ..core.notes import listed, number_text
from ..noise.diagnosis import Diagnosis, examine
from ..noise.unmeasured import Unmeasured
from ..psf.microscope import Microscope
from .cache import Cache
from .recipe import Recipe
from .replay import SUMMARY_PIXELS
from .source import Source

POOL_VALUES = 2**24  # of one channel: 64 MB, however many images there are
MIN_SAMPLED = 4  # images, even if their samples are larger than that
MAX_SAMPLED = 512  # so that a longer folder takes no more memory to measure

Traits = tuple[str, ...]  # what images must have in common to be pooled, in words


def traits_of(source: Source, recipe: Recipe) -> Traits:
    """Describe what decides whether one set of values can serve two images."""
    layout, record = source.layout, source.acquisition
    channels = layout.length("C")
    depth = {"": "a single plane", "Z": "a Z stack", "T": "a time series", "Q": "a stack of planes"}
    traits = [
        f"{channels} channel{'s' * (channels > 1)}",
        f"{layout.colours} colours" if layout.colours > 1 else "grey values",
        depth.get(layout.depth_axes, "a series of Z stacks"),
        "8 bits" if source.image.dtype.itemsize == 1 else "more than 8 bits",
    ]
    if any(isinstance(step, Microscope) for step in recipe):  # one PSF has to serve them all
        steps = record.micrometres_along("ZYX" if "Z" in layout.depth_axes else "YX")
        size = " x ".join(map(number_text, steps or ()))
        traits.append(f"voxels of {size} µm" if steps else "no voxel size")
        optics = [v for c in range(channels) for v in astuple(record.channel(c).optics) if v]
        words = (v if isinstance(v, str) else number_text(v) for v in optics)
        traits.append(f"the optics {', '.join(words)}" if optics else "no recorded optics")
    return tuple(traits)


def check_traits(own: Traits, pooled: Traits) -> None:
    """Refuse an image to which pooled values do not apply."""
    if pairs := [pair for pair in zip(own, pooled, strict=True) if pair[0] != pair[1]]:
        here, there = (listed(words) for words in zip(*pairs, strict=True))
        raise InputError(
            f"It cannot be pooled with the other images: it has {here}, and they have {there}. "
            "Restore it in a batch of its own."
        )


class Member(NamedTuple):
    """What is remembered of an image while it is closed."""

    open: Callable[[], Source]
    traits: Traits
    pixels: int  # of a channel
    # For each channel: its brightness, then a checksum, so that only its pixels decide its rank.
    ranks: tuple[tuple[float, int], ...]

    @classmethod
    def of(cls, source: Source, reopen: Callable[[], Source], recipe: Recipe) -> "Member":
        """Take a small sample of each channel."""
        ranks = []
        for channel in range(source.layout.length("C")):
            samples = source.sample(channel, Sampling(pixels=SUMMARY_PIXELS))
            known = bool(samples.blocks)
            rank = (samples.bulk()[1], zlib.crc32(samples.values().tobytes())) if known else (0, 0)
            ranks.append(rank)
        return cls(reopen, traits_of(source, recipe), samples.image_pixels, tuple(ranks))


def most_alike(members: Sequence[Member]) -> list[Member]:
    """Keep the largest group of images that can be pooled, in a canonical order."""
    counts = Counter(member.traits for member in members)
    usual = max(sorted(counts), key=counts.__getitem__)
    return sorted((m for m in members if m.traits == usual), key=lambda m: (m.ranks, m.pixels))


class Pool(Cache):
    """Stands in for one image's cache. Images are opened one at a time.

    Where there are too many to keep a sample of each, they are taken at even steps from the
    dimmest to the brightest.
    """

    def __init__(self, members: Sequence[Member], checkpoint: Callable[[], None]) -> None:
        super().__init__(max(members, key=lambda member: member.pixels).open())
        self._members, self._checkpoint = members, checkpoint

    def samples(self, channel: int, sampling: Sampling) -> Samples:
        return self.once(("samples", channel, sampling), lambda: self._pooled(channel, sampling))

    def diagnose(
        self, channel: int, samples: Samples, regions: Unmeasured
    ) -> tuple[Diagnosis, Samples]:
        return examine(samples, regions)  # drift and bleaching belong to single images

    def _pooled(self, channel: int, sampling: Sampling) -> Samples:
        ranked = sorted(self._members, key=lambda member: member.ranks[channel])
        count = min(len(ranked), MAX_SAMPLED)
        share = replace(sampling, pixels=max(sampling.pixels / count, 1024))
        largest = self.source.sample(channel, share)
        size = max((block.data.size for block in largest.blocks), default=share.side**2)
        chosen = spread(ranked, min(max(POOL_VALUES // size, MIN_SAMPLED), count))
        blocks: list[Block] = []
        complete = len(chosen) == len(ranked)
        for number, member in enumerate(chosen):
            self._checkpoint()
            own = member.open().sample(channel, share)
            pixels = max((block.data[0].size for block in own.blocks), default=1)
            kept = spread(own.blocks, math.ceil(share.pixels / pixels))
            complete &= own.complete and len(kept) == len(own.blocks)
            # Copies release the image. The number keeps two images from being read as two frames.
            blocks += (_copied(block, number) for block in kept)
        blocks = _overlapping(blocks, self.source.layout.grid[2:])
        return replace(largest, blocks=blocks, complete=complete)


def _overlapping(blocks: Sequence[Block], plane: Sequence[int]) -> list[Block]:
    """Cut stacks of unequal size to what they share, since a fixed pattern is sought by place."""
    sizes: dict[tuple[int, ...], Array] = {}
    for block in blocks:
        place = block.corner[1:]
        sizes[place] = np.minimum(sizes.get(place, np.subtract(plane, place)), block.data.shape[2:])
    return [
        block.part(np.s_[:, :, : size[0], : size[1]]) if block.data.shape[1] > 1 else block
        for block in blocks
        if min(size := sizes[block.corner[1:]]) > 0 or block.data.shape[1] == 1
    ]


def _copied(block: Block, number: int) -> Block:
    recorded = None if block.recorded is None else block.recorded.copy()
    origin = {**block.origin, "image": number}
    return replace(block, data=block.data.copy(), recorded=recorded, origin=origin)
