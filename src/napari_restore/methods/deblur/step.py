"""Deblurring one block."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core.arrays import Array, Volume
from ...core.blocks import Block
from ...core.errors import InputError, size_text
from ...noise.estimation.octaves import opponent_colours
from ...psf.measured import cropped_to
from ...solvers.deblur.groups import ROUNDS, grouped
from ...solvers.deblur.stages import DeblurScheme, Stages
from ...solvers.driver import Run
from ...solvers.iterates import CHANGE, Stopping
from ..base import Restored, Step
from ..needs import LARGE_TILE_BYTES, UNCUT, Needs, overlapping
from .fields import DeblurFields
from .misfit import has_pattern

NONLOCAL_PIXELS = 2048 * 2048


@dataclass(frozen=True, eq=False)
class DeblurStep(Step[DeblurFields]):
    """Detects the impulses, and fits the other pixels."""

    psf: Any
    value_range: tuple[float, ...]
    box: tuple[float, ...]
    sigma: float
    fidelity: float
    curvature: float
    pursuit: bool
    tolerance: float
    max_iterations: int

    def stages(self, block: Block) -> Stages:
        """Detect a block's impulses and set up its solver."""
        neighbours, nonlocal_factor = self.method.nonlocal_links
        scheme = DeblurScheme(
            psf=np.array(self.psf),
            periodic=self.method.boundary == "periodic",
            fixed_margin=bool(self.method.fixed_margin),
            value_range=self.value_range,
            box=self.box,
            sigma=self.sigma,
            noise_curve=self.method.noise_curve,
            fidelity=self.fidelity,
            curvature=self.curvature,
            pursuit=self.pursuit,
            regularizer=self.method.regularizer,
            guide=self.method.guide,
            neighbours=neighbours,
            nonlocal_factor=nonlocal_factor,
            solver=self.method.solver,
            primal_step=self.method.step_size,
            tolerance=self.tolerance,
            max_iterations=self.max_iterations,
            penalty_share=self.method.penalty_share or 1.0,
        )
        impulses = (
            self.method.detection.find(block, blurred=True) if self.method.phases == 2 else None
        )
        return Stages(scheme, block, impulses)

    def apply(self, block: Block, run: Run) -> Restored:
        kernel, shape = np.shape(self.psf), block.data.shape[1:]
        if kernel[0] > 1 == shape[0]:
            raise InputError(
                f"The PSF is a volume ({size_text(kernel)}) but the image is restored plane by "
                "plane. Restore it as a volume (name its Z axis), or give one plane of the PSF."
            )
        if kernel[0] == 1 < shape[0]:
            run.notes.tell(
                "planar_psf",
                "The PSF is a single plane, so blur along Z and light from other planes stay. For "
                "a fluorescence stack, use Deconvolve, or give a stack of beads.",
            )
        fitted = replace(self, psf=cropped_to(np.array(self.psf), shape, run.notes))
        if self._uses_groups:
            return fitted._with_groups(block, run)
        stages = fitted.stages(block)
        if self.method.only_filters:
            left_out = stages.distrusted
            return Restored(np.where(left_out, stages.filtered(), block.data), left_out)
        stopping = Stopping(CHANGE, self.tolerance, self.max_iterations)
        image = run.drive(stages.iterates(), stopping, stages.present)
        self._check_psf(stages, run)
        return Restored(image, stages.distrusted)

    @property
    def _uses_groups(self) -> bool:
        return self.method.regularizer == "groups" and not self.method.only_filters

    def _with_groups(self, block: Block, run: Run) -> Restored:
        """Restore the colours together. A constant one stays as it is."""
        varying = np.flatnonzero(np.ptp(block.data, axis=(1, 2, 3)))
        distrusted = np.zeros(block.data.shape, bool)
        if not varying.size:
            return Restored(block.data, distrusted)
        colours = [self.stages(block.part(np.s_[c : c + 1,])) for c in varying]

        def present(image: Volume) -> Volume:
            shown = block.data.copy()
            for c, stages, own in zip(varying, colours, image, strict=True):
                shown[c] = stages.present(own[None])[0]
            return shown

        basis = opponent_colours(len(colours)) if len(colours) > 1 else None
        iterates = grouped(colours, self.method.group_weight or 1.0, basis, block.corner)
        limit = len(colours) * self.max_iterations + ROUNDS
        image = run.drive(iterates, Stopping(CHANGE, math.inf, limit), present)
        self._check_psf(colours[0], run)
        distrusted[varying] = np.concatenate([stages.distrusted for stages in colours])
        return Restored(image, distrusted)

    def _check_psf(self, stages: Stages, run: Run) -> None:
        is_final = run.record.converged and not run.monitor.stopped
        if self.method.checks_psf and is_final and has_pattern(*stages.scaled_residual()):
            run.notes.warn(
                "poor_fit",
                "The PSF may not fit this image: the result leaves a pattern unexplained. If it "
                "shows stripes or ghost edges, try a smaller size or another angle, which Sweep "
                "can vary. For fluorescence, use Deconvolve.",
            )

    def undone_blur(self, shape: Sequence[int]) -> Array | None:
        return None if self.method.only_filters else np.array(self.psf, ndmin=3)

    @property
    def needs(self) -> Needs:
        if self.method.regularizer == "nonlocal":
            return Needs(axes="YX", copies=80, most_pixels=NONLOCAL_PIXELS)
        overlap = overlapping(UNCUT)
        if self.method.boundary == "unknown":
            depth, *across = (1, 1, 1, *np.shape(self.psf))[-3:]
            overlap = overlapping(32 + 3 * max(across))
            if depth > 1:
                overlap["Z"] = 16 + 3 * depth
        if self._uses_groups:
            return Needs(axes="SYX", overlap=overlap, copies=40, tile_bytes=LARGE_TILE_BYTES)
        return Needs(axes="ZYX", overlap=overlap, copies=24, tile_bytes=LARGE_TILE_BYTES)
