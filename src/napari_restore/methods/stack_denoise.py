"""The denoiser for whole movies and volumes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Self

import numpy as np
from scipy import ndimage

from ..core.arrays import Array, Volume
from ..core.blocks import FRAMES, Block, Samples
from ..core.compiled import in_bands
from ..core.settings import setting
from ..core.units import Units
from ..noise.neighbours import shares_detail, shares_noise
from ..operators.fill import hole_boxes
from ..selection.crops import detailed_crop
from ..solvers.driver import Run
from ..solvers.stacks.alignment import whole_shifts
from ..solvers.stacks.keeping import keep_events, keep_intensity
from ..solvers.stacks.layout import Axis, Canvas, Window
from ..solvers.stacks.low_rank import low_rank_residual
from .base import AnyStep, ChannelData, Restored, Step
from .framelet_denoise import FrameletStep
from .needs import BATCH_VALUES, Needs, Segments, overlapping
from .pilots import FrameletBased, stack_noise, tell_shared
from .references import BUCHANAN
from .wording import Wording

# A window of more planes gains little more, and its eigenvectors cost the cube of their number.
PLANES = Segments(longest=140, fade=12)
VOLUMES = Segments(longest=28, fade=4)  # and of each volume, as many planes as then fit a window
MAX_DEPTH, DEPTH_OVERLAP = 16, 2
MARGIN = 48  # pixels, which hold a patch
# Where a patch needs this share of all possible time courses, objects move independently. Between
# the two values, the result is blended into that of single planes.
MOVING_RANK_SHARES = (0.05, 0.5)
# Single planes cost more than all the rest, and gain nothing where the weight stays below this, as
# among busy cells that do not move. A finished recipe that gives none means 0.
MIN_BLEND = 0.06
# The images and the time courses are each denoised too, so a full ridge shrinks twice. The first
# keeps a tenth more of a dim transient for 0.1 dB. A finished recipe that gives none means the
# second.
DAMPING, UNRECORDED_DAMPING = 0.3, 1.0


@dataclass(frozen=True, kw_only=True)
class StackDenoise(FrameletBased):
    """Denoise a movie, a volume or a series of volumes, of any size, and keep brief events.

    A patch that is followed through many planes has few time courses [1]_. Those above the noise
    are found, and their images are denoised by the framelet [2]_. Drift and jitter are followed by
    whole pixels, but no frame is moved. Where things move on their own, planes are denoised one by
    one. Whatever then stands out of the noise in a single plane is put back.

    Parameters
    ----------
    strength
        Larger treats the noise as larger.
    sigma
        The noise's standard deviation, in the image's units. It is measured unless given.
    gain, proportion, offset
        The noise that grows with brightness, as in `MixedNoise`.
    joins_planes
        Whether planes draw on each other. By default they do, unless they share their noise, or
        lie along an unnamed axis and show different things.
    damping
        The ridge with which the time courses are fitted. More lowers dim transients.
    least_blend
        Single planes are not denoised in a region where their weight stays below this.
    scales
        For single planes, as in `FrameletDenoise`.

    References
    ----------
    .. [1] E. K. Buchanan and others, "Penalized matrix decomposition for denoising, compression,
           and improved demixing of functional imaging data", arXiv:1807.06203 (2018).
    .. [2] L. Shen, Y. Xu and X. Zeng, "Wavelet inpainting with the l0 sparse regularization",
           Applied and Computational Harmonic Analysis 41(1), 26-53 (2016).

    Examples
    --------
    A scene that is as fine as its noise comes back, and so does a flash in one frame.

    >>> import numpy as np
    >>> import napari_restore as nr
    >>> random = np.random.default_rng(0)
    >>> scene = np.tile(random.normal(100, 10, (48, 48)), (64, 1, 1))
    >>> scene[30, 20:25, 20:25] += 30
    >>> result = nr.restore(random.normal(scene, 10), nr.StackDenoise(sigma=10), axes="TYX").image
    >>> bool((result - scene).std() < 2)
    True
    >>> bool((result[30] - result[29])[20:25, 20:25].mean() > 20)
    True
    """

    key = "stack"
    title = "Denoise (movie or volume)"
    summary = "Removes noise from whole movies and volumes quickly, and keeps brief events."
    chosen = ("correlation", "joins_planes")

    joins_planes: bool | None = setting(
        "flag", None, "Use neighbours", "Draw on the neighbouring planes and frames. Automatic: "
        "unless they share most of their noise, or are unrelated pictures.",
    )  # fmt: skip
    damping: float | None = setting(
        "number", None, "Damping", "How much faint changes over time are shrunk. More leaves a "
        "little less noise, and lowers the peaks of dim transients.", least=0.01,
    )  # fmt: skip
    least_blend: float | None = setting(
        "number", None, "Least blend", "Single planes are not denoised in a region where their "
        "weight stays below this.", least=0, most=0.5, hidden=True,
    )  # fmt: skip

    @property
    def wording(self) -> Wording:
        if self.joins_planes is False or (self.has_variance_model and self.variance_model.is_zero):
            return self.planewise().method.wording
        action = (
            "noise was removed by a local low-rank decomposition across planes and frames, and "
            "events that stood out of the noise were put back"
        )
        return Wording(action, self.noise_values, (BUCHANAN,))

    def prepare(self, data: ChannelData, run: Run) -> Sequence[AnyStep]:
        filled = self.with_noise_of(data.samples, run)
        if self.has_automatic_values:
            filled = filled.with_defaults()
        if self.joins_planes is None:
            filled = replace(filled, joins_planes=filled.can_join(data.samples))
            if not filled.joins_planes and data.samples.blocks[0].data.shape[1] > 1:
                text = "The planes share their noise or are unrelated, so each was denoised alone."
                run.notes.tell("planes_apart", text)
        return [filled.step()]

    def with_defaults(self) -> Self:
        """Fill in the constants that a finished recipe records, unless they are given."""
        least_blend = MIN_BLEND if self.least_blend is None else self.least_blend
        return replace(self, damping=self.damping or DAMPING, least_blend=least_blend)

    def step(self) -> AnyStep:
        if not self.joins_planes:
            return replace(self.planewise(), method=self)
        damping = self.damping or UNRECORDED_DAMPING
        return LowRankStep(self, self.planewise(), damping, self.least_blend or 0.0)

    def can_join(self, samples: Samples) -> bool:
        """Say whether the planes can help each other. The noise must be known."""
        first = samples.blocks[0]
        if first.data.shape[1] == 1 or self.variance_model.is_zero:
            return False
        is_related = first.depth_axis != "Q" or shares_detail(detailed_crop(samples).data)
        return is_related and not shares_noise(samples)


@dataclass(frozen=True, eq=False)
class LowRankStep(Step[StackDenoise]):
    """Denoises overlapping windows of planes, and blends them."""

    planewise: FrameletStep
    damping: float
    least_blend: float

    @property
    def draft(self) -> AnyStep:
        return self.planewise

    def apply(self, block: Block, run: Run) -> Restored:
        data = block.data
        if data.shape[1] == 1 or self.planewise.noise.variance_model.is_zero:
            return self.planewise.apply(block, run)
        tell_shared(block, run.notes, "use Denoise (framelet)")
        volumes = data.reshape(len(data), block.frames, -1, *data.shape[2:])
        box, axes = zip(*(_needed(block, axis) for axis in "YX"), strict=True)
        windows, image = _windows(block), None
        for number, (frames, planes) in enumerate(windows):
            index = np.s_[:, frames.at, planes.at, *box]
            removed = self._removed(
                volumes[index], axes, block.depth_axis, run.section(number, len(windows))
            )
            if removed.shape == volumes.shape:
                in_bands(np.subtract, volumes, removed, removed)
                return Restored(removed.reshape(data.shape))
            removed *= np.outer(frames.weights, planes.weights)[..., None, None]
            image = volumes.copy() if image is None else image
            image[index] -= removed
        return Restored(data if image is None else image.reshape(data.shape))

    def _removed(self, window: Array, axes: tuple[Axis, ...], along: str, run: Run) -> Array:
        """Estimate the noise in a window, whose axes are (colour, frame, plane, y, x)."""
        data = window.reshape(len(window), -1, *window.shape[3:])
        units = self.planewise.noise.units_for(data[:, data.shape[1] // 2])
        noise = stack_noise(self.planewise, units, len(data))
        planes = units.inward(data).astype(np.float32, copy=False)
        corners = np.zeros((data.shape[1], 2), int)
        if along != "Z":
            # A volume is followed by its middle plane.
            frames = planes[:, window.shape[2] // 2 :: window.shape[2]] if along[1:] else planes
            leading = frames[0] if len(frames) == 1 else frames.mean(axis=0)
            corners = np.repeat(whole_shifts(leading), data.shape[1] // len(leading), axis=0)
        canvas = Canvas(corners, data.shape[2:])
        if corners.any():
            axes = tuple(map(Axis.whole, canvas.shape))
        found = [
            low_rank_residual(
                own,
                canvas,
                axes,
                noise,
                len(along) == 1,
                self.damping,
                run.section(c, 2 * len(data)),
            )
            for c, own in enumerate(planes)
        ]
        removed = found[0].planes[None] if len(found) == 1 else np.stack([f.planes for f in found])
        share = np.max([f.rank_share for f in found], axis=0)
        weights = _blend_weights(share, self.least_blend)
        self._pass_to_single_planes(removed, data, weights, corners, units, run.section(2, 4))
        for lost, own in zip(removed, planes, strict=True):
            keep_events(lost, own, noise, run.section(3, 4))
            keep_intensity(lost, run.section(4, 4))
        removed = removed.astype(data.dtype, copy=False)
        in_bands(lambda band: np.multiply(band, units.span, out=band), removed)
        return removed.reshape(window.shape)

    def _pass_to_single_planes(
        self, removed: Volume, data: Volume, weights: Array, corners: Array, units: Units, run: Run
    ) -> None:
        """Blend in what the framelet removes, by these weights on the canvas."""
        height, width = data.shape[2:]
        count = math.ceil(BATCH_VALUES / (height * width))

        def blend(first: int, part: Run) -> None:
            part.checkpoint()
            planes = slice(first, first + count)
            own = np.stack([weights[y : y + height, x : x + width] for y, x in corners[planes]])
            for box in hole_boxes(own.max(axis=0) > 0):
                given, lost = data[:, planes, *box], removed[:, planes, *box]
                alone = (given - self.planewise.denoised(given, part.trial())) / units.span
                lost += own[:, *box] * (alone - lost)

        run.for_each(blend, range(0, data.shape[1] if weights.any() else 0, count))

    @property
    def needs(self) -> Needs:
        return Needs(
            axes="SZYX" + FRAMES,
            joins_volumes=True,
            overlap=overlapping(MARGIN) | {"Z": MAX_DEPTH},
            segments=(PLANES, VOLUMES),
            copies=3.5,
            tile_bytes=900e6,
        )


def _blend_weights(rank_share: Array, least: float) -> Array:
    """Return the weight of single planes, without the regions in which it stays below ``least``.

    Each region fades to zero at its edge, so dropping it whole leaves no seam.
    """
    weights: Array = np.interp(rank_share, MOVING_RANK_SHARES, (0, 1)).astype(np.float32)
    regions, _ = ndimage.label(weights > 0)
    weights *= np.isin(regions, np.unique(regions[weights > least]))
    return weights


def _needed(block: Block, axis: str) -> tuple[slice, Axis]:
    """Cut off the overlap that only earlier steps needed, along Y or X."""
    wanted, length = block.wanted_along(axis), block.length(axis)
    start, stop = max(wanted.start - MARGIN, 0), min(wanted.stop + MARGIN, length)
    # Lost events and lost intensity are sought around the wanted pixels too.
    near = range(wanted.start - start - MARGIN // 3, wanted.stop - start + MARGIN // 3)
    return slice(start, stop), Axis(block.origin.get(axis, 0) + start, stop - start, near)


def _windows(block: Block) -> list[tuple[Window, Window]]:
    """List the frames and the planes of each window. A tile's wanted part is one of them long."""
    leading, segments = block.depth_axis[0], PLANES if block.frames == 1 else VOLUMES
    wanted = block.wanted_along(leading)
    # The overlap of another step is not worth a second window.
    size = segments.longest + 2 * segments.fade
    spans = [
        Window(slice(at.start + wanted.start, at.stop + wanted.start), weights)
        for at, weights in Axis.whole(len(wanted)).windows(size, segments.fade)
    ]
    if block.frames == 1:
        return [(Window(slice(0, 1), np.ones(1, np.float32)), span) for span in spans]
    depth = min(PLANES.longest // len(spans[0].weights) + 1, MAX_DEPTH)
    along_z = Axis(block.origin.get("Z", 0), block.length("Z"), block.wanted_along("Z"))
    return list(product(spans, along_z.windows(depth, DEPTH_OVERLAP)))
