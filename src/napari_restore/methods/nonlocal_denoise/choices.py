"""Choosing how the planes of a stack help each other, by a trial on a small, detailed crop."""

from dataclasses import dataclass, replace
from typing import TypeVar

from ...core.arrays import Volume
from ...core.blocks import Samples
from ...core.settings import choice, setting
from ...operators.averaging import local_mean
from ...solvers.driver import Run
from ...solvers.frames import still_mean
from ...solvers.shrinkage import mixed, mixed_variance
from ..pilots import FrameletBased
from ..trials import CLEARLY, are_copies, are_related, best_on, detailed_crop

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
    """The noise, and how neighbouring planes or frames are drawn on."""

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


Step = TypeVar("Step", bound=SharingFields)


def choose_sharing(step: Step, samples: Samples, run: Run) -> Step:
    """Fill in the reach, motion and patch depth of a step whose noise is known."""
    if not step.has_automatic_values:
        return step
    first = samples.blocks[0]
    may_join = first.depth_axis in "ZT" or step.reach is not None
    slow = SLOW_IN_DEPTH if first.depth_axis == "Z" else SLOW
    if first.data.shape[1] == 1 or not may_join or step.variance_model.is_zero:
        return _filled(step, slow if step.reach else APART)
    crop = detailed_crop(samples)
    if step.reach is None and (are_copies(step, crop.data) or not are_related(crop.data)):
        return _filled(step, APART)
    ways = [STILL] if step.motion == "still" else [slow, FAST]
    # A specimen changes steadily along Z, which a trial on a few planes underrates.
    may_rest = step.motion == "auto" and step.patch_depth is None and first.depth_axis != "Z"
    if may_rest and (share := _share_averaged(step, crop.data, run)) > MOSTLY_AT_REST:
        ways = [STILL] if share > AT_REST else [*ways, STILL]
    candidates = list(dict.fromkeys(_filled(step, way) for way in ways))
    margin = CLEARLY if first.depth_axis == "Z" else 0.0
    return candidates[0] if len(candidates) == 1 else best_on(crop, candidates, run, margin)


def _filled(step: Step, way: tuple[str, int, int]) -> Step:
    motion, reach, patch_depth = way
    return replace(
        step,
        motion=motion if step.motion == "auto" else step.motion,
        reach=reach if step.reach is None else step.reach,
        patch_depth=step.patch_depth or patch_depth,
    )


def _share_averaged(step: SharingFields, data: Volume, run: Run) -> float:
    """Give the share of the other planes that the middle one may be averaged with."""
    units, basis, depth = step.units_for(data), step.basis_for(data), data.shape[1]
    data, model = units.inward(data), step.variance_model.scaled(units.offset, units.span)
    planes = [mixed(data[:, [z]], basis) for z in range(depth)]
    middle = planes.pop(depth // 2)
    variance = mixed_variance(model, local_mean(data[:, [depth // 2]], 1), basis)
    _, left = still_mean(middle, planes, variance, step.spectra(len(data)), run.checkpoint)
    return (1 / float(left.mean()) - 1) / (depth - 1)
