"""Choosing how neighbouring planes are used, by a trial on a small, detailed crop."""

from dataclasses import dataclass, replace
from typing import TypeVar

from ...core.arrays import Volume
from ...core.blocks import Samples
from ...core.settings import choice, setting
from ...noise.known import KnownNoise
from ...noise.neighbours import shares_detail, shares_noise
from ...operators.averaging import local_mean
from ...selection.crops import detailed_crop
from ...solvers.driver import Run
from ...solvers.frames import still_mean
from ...solvers.shrinkage import mixed, mixed_variance
from ..pilots import TRIAL_MARGIN, FrameletBased, best_on

MOTIONS = {"auto": "Automatic", "follow": "Follow what moves", "still": "Average what stays still"}
# Motion, reach and patch depth. Each was the best on one kind of simulated movie: a scene at rest,
# a drifting scene, and diffusing spots.
STILL, SLOW, FAST = ("still", 12, 1), ("follow", 3, 3), ("follow", 3, 1)
SLOW_IN_DEPTH = ("follow", 2, 3)  # a specimen changes along Z, so the third plane adds little
APART = ("follow", 0, 1)

# Where more than this share of the planes can be averaged, STILL is tried too. Above the second it
# won on every real and simulated movie, though a trial on a few frames may miss that.
MOSTLY_AT_REST, AT_REST = 0.6, 0.9


@dataclass(frozen=True, kw_only=True)
class SharingFields(FrameletBased):
    """The noise, and how neighbouring planes or frames are used."""

    reach: int | None = setting(
        "integer", None, "Reach", "How many planes or frames each way are drawn on. 0 keeps them "
        "apart.", least=0, most=50, basic=True,
    )  # fmt: skip
    motion: str = choice(
        "Motion", "Seek similar patches in the neighbouring planes, or first average those planes "
        "wherever nothing changes.", MOTIONS,
    )  # fmt: skip
    patch_depth: int | None = setting(
        "integer", None, "Patch depth", "How many planes a patch spans when motion is followed. "
        "Deep patches suit what changes slowly.", least=1, most=4,
    )  # fmt: skip

    @property
    def has_automatic_values(self) -> bool:
        undecided = self.reach != 0 and (self.motion == "auto" or self.patch_depth is None)
        return super().has_automatic_values or self.reach is None or undecided


Sharing = TypeVar("Sharing", bound=SharingFields)


def choose_sharing(asked: Sharing, samples: Samples, run: Run) -> Sharing:
    """Fill in the reach, motion and patch depth of a request whose noise is known."""
    if not asked.has_automatic_values:
        return asked
    first = samples.blocks[0]
    may_join = first.depth_axis in "ZT" or asked.reach is not None
    slow = SLOW_IN_DEPTH if first.depth_axis == "Z" else SLOW
    if first.data.shape[1] == 1 or not may_join or asked.variance_model.is_zero:
        return _filled(asked, slow if asked.reach else APART)
    crop, noise = detailed_crop(samples), asked.known_noise
    if asked.reach is None and (shares_noise(samples) or not shares_detail(crop.data)):
        return _filled(asked, APART)
    ways = [STILL] if asked.motion == "still" else [slow, FAST]
    # A specimen changes steadily along Z, which a trial on a few planes underestimates.
    may_rest = asked.motion == "auto" and asked.patch_depth is None and first.depth_axis != "Z"
    if may_rest and (share := _share_averaged(noise, crop.data, run)) > MOSTLY_AT_REST:
        ways = [STILL] if share > AT_REST else [*ways, STILL]
    options = {
        f"{each.motion}, reach {each.reach}, patch depth {each.patch_depth}": each
        for each in (_filled(asked, way) for way in ways)
    }
    if len(options) == 1:
        return _filled(asked, ways[0])
    return best_on(crop, options, run, TRIAL_MARGIN if first.depth_axis == "Z" else 0.0)


def _filled(asked: Sharing, way: tuple[str, int, int]) -> Sharing:
    motion, reach, patch_depth = way
    return replace(
        asked,
        motion=motion if asked.motion == "auto" else asked.motion,
        reach=reach if asked.reach is None else asked.reach,
        patch_depth=asked.patch_depth or patch_depth,
    )


def _share_averaged(noise: KnownNoise, data: Volume, run: Run) -> float:
    """Measure the share of the other planes that the middle one may be averaged with."""
    units, basis, depth = noise.units_for(data), noise.basis_for(data), data.shape[1]
    data, model = units.inward(data), noise.in_units(units)
    planes = [mixed(data[:, [z]], basis) for z in range(depth)]
    middle = planes.pop(depth // 2)
    variance = mixed_variance(model, local_mean(data[:, [depth // 2]], 1), basis)
    _, left = still_mean(middle, planes, variance, noise.spectra(len(data)), run.checkpoint)
    return (1 / float(left.mean()) - 1) / (depth - 1)
