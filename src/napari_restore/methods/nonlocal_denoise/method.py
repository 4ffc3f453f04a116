"""The best-quality denoiser."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...core.arrays import Array, Volume
from ...core.blocks import FRAMES, Block
from ...noise.known import KnownNoise
from ...solvers.driver import Run
from ...solvers.frames import BRIGHTNESS_WIDTH, still_mean, with_brightness_of
from ...solvers.groups.passes import OVERLAP, PASSES, grouped_passes
from ...solvers.iterates import CHANGE, Stopping
from ...solvers.shrinkage import mixed, mixed_variance, unmixed
from ...solvers.stacks.keeping import keep_events
from ..base import AnyStep, ChannelData, Restored, Step
from ..framelet_denoise import FrameletStep
from ..needs import Needs, overlapping
from ..pilots import stack_noise, tell_shared
from ..references import LEBRUN
from ..wording import Wording
from .choices import SharingFields, choose_sharing

# Planes that are restored in one go. More would waste less on their context, and need more memory.
CHUNK = 24
COPIES = 16  # of a chunk, in the pilot, the variance and the passes


@dataclass(frozen=True, kw_only=True)
class NonlocalDenoise(SharingFields):
    """Remove noise by filtering groups of similar patches, within and across planes and frames.

    No energy is minimized. `FrameletDenoise` gives a pilot, in which similar patches are sought.
    Each group is reduced to its strong components, and that result is the pilot of the Bayesian
    estimate of [1]_. The noise is measured unless ``sigma`` is given. Neighbours are drawn on
    along Z or T, and along an unnamed axis only if ``reach`` is given.

    Parameters
    ----------
    strength
        Larger treats the noise as larger.
    sigma
        The noise's standard deviation, in the image's units.
    gain, proportion, offset
        The noise that grows with brightness, as in `MixedNoise`.
    reach
        How many planes or frames each way are drawn on. 0 keeps them apart.
    motion
        ``"follow"`` seeks patches in the neighbouring planes. ``"still"`` first averages them
        wherever nothing changes, which gains more on a specimen that is mostly at rest.
    patch_depth
        How many planes a patch spans when motion is followed.
    scales
        The pilot's scales, as in `FrameletDenoise`.

    References
    ----------
    .. [1] M. Lebrun, A. Buades and J.-M. Morel, "A nonlocal Bayesian image denoising algorithm",
           SIAM Journal on Imaging Sciences 6(3), 1665-1688 (2013).

    Examples
    --------
    Frames of one scene help each other.

    >>> import numpy as np
    >>> import napari_restore as nr
    >>> random = np.random.default_rng(0)
    >>> scene = np.tile(random.normal(100, 10, (32, 32)), (8, 1, 1))
    >>> movie = random.normal(scene, 10)
    >>> apart = nr.restore(movie, nr.NonlocalDenoise(sigma=10, reach=0), axes="TYX")
    >>> joined = nr.restore(movie, nr.NonlocalDenoise(sigma=10), axes="TYX")
    >>> nr.psnr(scene, joined.image) > nr.psnr(scene, apart.image) + 3
    True
    """

    key = "nonlocal"
    microseconds = 4
    title = "Denoise (non-local)"
    summary = "Removes noise with the best quality, and draws on neighbouring planes and frames."

    @property
    def wording(self) -> Wording:
        if self.has_variance_model and self.variance_model.is_zero:
            return Wording("no denoising was applied")
        action = "noise was removed by nonlocal Bayesian filtering of similar patches"
        values = {**self.noise_values, "planes or frames used each way": self.reach or None}
        return Wording(action, values, (LEBRUN,))

    def prepare(self, data: ChannelData, run: Run) -> Sequence[AnyStep]:
        return [choose_sharing(self.with_noise_of(data.samples, run), data.samples, run).step()]

    def step(self) -> AnyStep:
        reach, patch_depth = self.reach or 0, self.patch_depth or 1
        pilot, is_still = self.planewise(), self.motion == "still"
        return NonlocalStep(self, pilot, self.known_noise, reach, patch_depth, is_still)


@dataclass(frozen=True, eq=False)
class NonlocalStep(Step[NonlocalDenoise]):
    """Filters groups of patches, which are sought in the pilot's result."""

    pilot: FrameletStep
    noise: KnownNoise
    reach: int
    patch_depth: int
    is_still: bool

    @property
    def draft(self) -> AnyStep:
        return self.pilot

    def apply(self, block: Block, run: Run) -> Restored:
        data, depth = block.data, block.data.shape[1]
        if self.noise.variance_model.is_zero:
            return Restored(data)
        if depth == 1:
            return Restored(self._followed(data, block.corner, run))
        if self.reach:
            tell_shared(block, run.notes, "set Reach to 0 in Denoise (non-local)")
        image, wanted = data.copy(), block.wanted
        if self.reach and self.is_still:
            self._average_into(image, block, wanted, run)
        else:
            self._follow_into(image, block, wanted, run)
        if not self.reach:
            return Restored(image)
        self._keep_events(image[:, wanted.start : wanted.stop], data[:, wanted], run)

        def keep_brightness(z: int, _: Run) -> None:
            image[:, [z]] = with_brightness_of(data[:, [z]], image[:, [z]])

        run.for_each(keep_brightness, wanted)
        return Restored(image)

    def _keep_events(self, image: Volume, data: Volume, run: Run) -> None:
        """Put back what stands out of the noise in single planes."""
        units = self.noise.units_for(data)
        noise = stack_noise(self.pilot, units, len(data))
        for result, planes in zip(image, data, strict=True):
            removed = ((planes - result) / units.span).astype(np.float32)
            left = removed.copy()
            keep_events(left, units.inward(planes).astype(np.float32), noise, run.trial())
            result += units.span * (removed - left)

    def _follow_into(self, image: Volume, block: Block, wanted: range, run: Run) -> None:
        """Restore a few planes at a time, with those within reach as their context."""
        data, margin = block.data, self._margin
        count = math.ceil(len(wanted) / CHUNK) if margin else len(wanted)

        def follow(chunk: Array, part: Run) -> None:
            first = max(chunk[0] - margin, 0)
            corner = (block.corner[0] + first, *block.corner[1:])
            restored = self._followed(data[:, first : chunk[-1] + margin + 1], corner, part)
            image[:, chunk] = restored[:, chunk - first]

        run.for_each(follow, np.array_split(wanted, count))

    def _followed(self, data: Volume, corner: tuple[int, ...], run: Run) -> Volume:
        planes = run.each(lambda z, part: self._pilot(data[:, [z]], part), range(data.shape[1]))
        return self._grouped(data, np.concatenate(list(planes), axis=1), 1.0, corner, run)

    def _average_into(self, image: Volume, block: Block, wanted: range, run: Run) -> None:
        """Restore each plane from its mean with those within reach, where they do not differ."""
        data = block.data
        reach, basis, spectra = (
            self.reach,
            self.noise.basis_for(data),
            self.noise.spectra(len(data)),
        )
        units = self.noise.units_for(data[:, wanted[0]])
        model = self.noise.in_units(units)

        def average(z: int, branch: Run) -> None:
            near = [k for k in range(data.shape[1])[max(z - reach, 0) : z + reach + 1] if k != z]
            alone = self._pilot(data[:, [z]], branch)
            variance = mixed_variance(model, units.inward(alone), basis)
            frames = (mixed(units.inward(data[:, [k]]), basis) for k in (z, *near))
            mean, share = still_mean(next(frames), frames, variance, spectra, branch.checkpoint)
            mean = units.outward(unmixed(mean, basis))
            # The framelet has one noise model. Where little was averaged, its plain result serves.
            least = float(np.quantile(share, 0.5))
            weaker = replace(self.pilot, strength=self.pilot.strength * math.sqrt(least))
            pilot = weaker.denoised(mean, branch.trial())
            pilot += np.clip((share - least) / (1.001 - least), 0, 1) * (alone - pilot)
            image[:, [z]] = self._grouped(mean, pilot, share, block.corner, branch)

        run.for_each(average, wanted)

    def _pilot(self, plane: Volume, run: Run) -> Volume:
        return self.pilot.denoised(plane, run.trial())

    def _grouped(
        self, data: Volume, pilot: Volume, share: Array | float, corner: tuple[int, ...], run: Run
    ) -> Volume:
        """Run the passes on planes that hold this share of the noise's variance."""
        units, basis, depth = self.noise.units_for(pilot), self.noise.basis_for(data), data.shape[1]
        model, pilot = self.noise.in_units(units), units.inward(pilot)
        passes = grouped_passes(
            mixed(units.inward(data), basis),
            mixed(pilot, basis),
            share * mixed_variance(model, pilot, basis),
            partial(self.noise.patch_covariances, colours=len(data)),
            gain=share * model.gain,
            strength=self.pilot.strength,
            depth=min(self.patch_depth, depth),
            reach=min(self.reach, depth - 1),
            corner=corner,
            checkpoint=run.checkpoint,
        )
        stopping = Stopping(CHANGE, math.inf, PASSES)
        return run.drive(passes, stopping, lambda image: units.outward(unmixed(image, basis)))

    @property
    def _margin(self) -> int:
        """The planes each way that shape a result: those within reach, and their patches."""
        return self.reach + 2 * (self.patch_depth - 1) if self.reach else 0

    @property
    def needs(self) -> Needs:
        overlap = overlapping(max(2 * OVERLAP, self.pilot.needs.overlap["X"], BRIGHTNESS_WIDTH))
        overlap |= dict.fromkeys("Z" + FRAMES, self._margin)
        return Needs(axes="SZYX" + FRAMES * bool(self.reach), overlap=overlap, copies=COPIES)
