"""Stripes: camera columns, scan lines, shadows and curtains."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from ..core.arrays import Array
from ..core.blocks import Block, Samples, Sampling
from ..core.settings import choice, setting
from ..core.threads import both
from ..noise.estimation.columns import THINNEST_BAND, Bands, clipped, faults
from ..noise.stripes import DIRECTIONS, Stripes, measure_stripes
from ..selection.stripe_checks import doubt_about_removal, shows_lines
from ..solvers import destriping
from ..solvers.driver import Run
from ..solvers.iterates import CHANGE, Stopping
from .base import AnyStep, ChannelData, Method, Restored, Step, limit_setting, rounded
from .needs import UNCUT, Needs, overlapping
from .references import BOUALI
from .wording import Values, Wording

# Fitted on cameraman, boat and two fluorescence images, under offsets and streaks of RMS 3 and 8
# and noise of 3 and 10. The solver's weight is WEIGHT * sqrt(edge / amplitude).
EDGE_PER_GRAIN = 0.7
WEIGHT = 0.33  # fluorescence alone asks for 0.5 or more, scenes with upright lines for 0.1
FITTED_HEIGHT = 256
MIN_EDGE = 0.1  # of the amplitude, for images without noise
FAULT_THRESHOLD = 4  # amplitudes: a normal distribution has hardly a column beyond this
FAULT_FREEDOM = 10  # times its error: a faulty column simply follows its neighbours
BAND = 5  # columns: anything deep that is this wide belongs to the specimen
ALONG = {"vertical": "Y", "horizontal": "X"}
CHECK_ITERATIONS = 15
OVERLAP = 96  # pixels across the stripes; a column's offset is tied to far fewer neighbours


@dataclass(frozen=True, kw_only=True)
class Destripe(Method):
    """Remove stripes that run along columns or rows, and keep the mean brightness.

    Finds the stripes s that leave ``f - s`` with the fewest steps across them, while s stays small
    and changes slowly along them. This is unidirectional TV [1]_ with Cauchy's penalty. The run
    stops when an iteration changes s less than ``tolerance``. An image in which no stripes are
    found comes back unchanged.

    Parameters
    ----------
    strength
        Multiplies the amplitude. Larger removes wider stripes, and more of the scene's own lines.
    direction : {"auto", "vertical", "horizontal"}
        The way the stripes run. Naming it also removes stripes too faint to be sure of.
    model : {"auto", "additive", "multiplicative"}
        Whether stripes add to the signal, or scale it as shadows do.
    length
        The distance in pixels over which a stripe stays alike; 0 for the whole image.
    amplitude
        The stripes' standard deviation: in image units, or as a share if they multiply.
    edge
        Steps between pixels well above this are left to the scene. In the amplitude's units.
    shared
        Whether all planes or frames have the same stripes, which are then found in their mean.

    References
    ----------
    .. [1] M. Bouali and S. Ladjal, "Toward optimal destriping of MODIS data using a unidirectional
       variational model", IEEE Trans. Geosci. Remote Sens. 49 (2011).

    Examples
    --------
    >>> import numpy as np
    >>> import napari_restore as nr
    >>> clean = np.pad(np.full((32, 32), 200.0), 48, constant_values=50)
    >>> striped = clean + np.random.default_rng(0).normal(0, 5, 128)
    >>> result = nr.restore(striped, nr.Destripe())
    >>> result.recipe[0].direction
    'vertical'
    >>> bool((result.image - clean).std() < 1)
    True
    """

    key = "destripe"
    title = "Destripe"
    summary = "Removes stripes: camera columns, scan lines, light-sheet shadows and curtains."
    chosen = ("direction", "model", "length", "amplitude", "edge", "shared")

    direction: str = choice(
        "Direction", "The way the stripes run. Choosing one also removes stripes that are too "
        "faint to be found unasked.",
        {"auto": "automatic", "vertical": "vertical", "horizontal": "horizontal"}, basic=True,
    )  # fmt: skip
    model: str = choice(
        "Kind", "A camera's offsets add to the signal. Shadows and uneven gains multiply it, so "
        "they are strongest where the image is bright.",
        {"auto": "automatic", "additive": "offsets (add)", "multiplicative": "shadows (multiply)"},
        basic=True,
    )  # fmt: skip
    length: float | None = setting(
        "number", None, "Length", "The distance in pixels over which a stripe stays alike. "
        "0 means the whole image.", least=0,
    )  # fmt: skip
    amplitude: float | None = setting(
        "number", None, "Amplitude", "The stripes' standard deviation, in the image's units; for "
        "shadows, as a share of the brightness. Multiplied by the strength.", least=0,
    )  # fmt: skip
    edge: float | None = setting(
        "number", None, "Edge", "Steps between pixels well above this are left to the scene. In "
        "the amplitude's units.", least=0,
    )  # fmt: skip
    shared: bool | None = setting(
        "flag", None, "Same in all frames", "All planes or frames have the same stripes, as with "
        "a camera's fixed pattern.",
    )  # fmt: skip
    tolerance: float = setting(
        "number", 2e-3, "Tolerance", "Stop when an iteration changes the stripes by less than "
        "this share.", above=0,
    )  # fmt: skip
    max_iterations: int = limit_setting(300)

    @property
    def wording(self) -> Wording:
        if self.amplitude == 0:
            return Wording("no stripes were removed", depth="")
        action = "stripes were removed by unidirectional total variation with a Cauchy penalty"
        values: Values = {
            "direction": self.direction,
            "model": self.model,
            "amplitude": self.amplitude,
            "length in pixels": self.length or None,
        }
        return Wording(action, values, (BOUALI,), depth="")

    @property
    def sampling(self) -> Sampling:
        along, series = ALONG.get(self.direction, ""), "T" * (self.shared is not False)
        return Sampling(pixels=4.3e6, side=256 if along else 1024, whole=along, series=series)

    def prepare(self, data: ChannelData, run: Run) -> Sequence[AnyStep]:
        if not self.has_automatic_values:
            filled = replace(self, strength=1.0, amplitude=(self.amplitude or 0) * self.strength)
            return [filled._step_for(data, run)]
        samples = data.samples
        found = self._measured(samples, run)
        filled = self.for_stripes(found)
        if not filled.amplitude or found.faulty_columns:
            return [filled._step_for(data, run)]
        step, doubt = both(
            partial(filled._step_for, data, run),
            partial(DestripeStep.of(filled).doubt, samples, run),
        )
        if doubt:
            run.notes.warn("stripes_uncertain", doubt)
        return [step]

    def _step_for(self, data: ChannelData, run: Run) -> AnyStep:
        step = DestripeStep.of(self)
        if not (self.shared and self.amplitude):
            return step
        # The stripes that all frames share are found in their mean.
        sums, count, unknown = reduce(_Sum.joined, data.map_tiles(_Sum.of, run))
        planes = zip((sums / count).astype(np.float32), unknown, strict=True)
        knots = [step.solve(plane, missing, run, np.copy) for plane, missing in planes]
        return FixedPatternStep.of(self, knots=knots, shape=sums.shape[1:])

    def _measured(self, samples: Samples, run: Run) -> Stripes:
        directions = DIRECTIONS if self.direction == "auto" else (self.direction,)
        # An amplitude that was typed in is in the image's units, unless the model says otherwise.
        undecided = self.model == "auto" and self.amplitude is None
        multiplicative = None if undecided else self.model == "multiplicative"
        found = measure_stripes(samples, directions, multiplicative, self.shared)
        if found.evidence:
            run.notes.tell(
                "stripes_removed",
                f"Found {found.description}. Check that what was removed is not specimen.",
            )
            if found.faulty_columns and shows_lines(samples):
                run.notes.warn(
                    "stripes_not_measured",
                    "There may be more stripes, but they cannot be told from the specimen, so "
                    "they were left. If you see some, run Destripe on the result, and choose "
                    "their direction.",
                )
        elif self.direction != "auto" or self.amplitude is not None:
            run.notes.tell(
                "stripes_unclear",
                f"No clear {found.direction} stripes were found, so check what was removed.",
            )
        elif shows_lines(samples):
            found = replace(found, amplitude=0.0)
            run.notes.warn(
                "stripes_not_measured",
                "There may be stripes, but they cannot be told from the specimen, so nothing was "
                "changed. If you see some, choose their direction, and check what was removed.",
            )
        else:
            found = replace(found, amplitude=0.0)
            run.notes.tell(
                "no_stripes",
                "No stripes were found, so nothing was changed. If you see some, choose their "
                "direction. They must run along the rows or the columns.",
            )
        return found

    def for_stripes(self, found: Stripes) -> "Destripe":
        """Fill in every automatic value from stripes that were measured."""
        amplitude = found.amplitude if self.amplitude is None else self.amplitude
        length = 0.0 if math.isinf(found.length) else rounded(found.length)
        return replace(
            self,
            strength=1.0,
            direction=found.direction,
            model="multiplicative" if found.multiplicative else "additive",
            length=length if self.length is None else self.length,
            amplitude=rounded(amplitude * self.strength),
            edge=rounded(EDGE_PER_GRAIN * found.grain) if self.edge is None else self.edge,
            shared=found.shared if self.shared is None else self.shared,
        )


@dataclass(frozen=True, eq=False)
class DestripeStep(Step[Destripe]):
    """Finds and removes the stripes of each plane."""

    direction: str
    model: str
    length: float
    amplitude: float
    edge: float

    def apply(self, block: Block, run: Run) -> Restored:
        if not self.amplitude:
            return Restored(block.data)
        self._count_dark(block, run)
        plane = block.data[0, 0]

        def present(knots: Array) -> Array:
            return self._without(plane, self._stripes(knots, plane.shape, plane.dtype))[None, None]

        return Restored(self.solve(plane, ~block.measured[0, 0], run, present))

    def doubt(self, samples: Samples, run: Run) -> str | None:
        """Run the step on a part of the samples, and say why its stripes are uncertain, if so."""
        is_turned = self.direction == "horizontal"
        upright = replace(self, direction="vertical")

        def removed(plane: Array, known: Array) -> Array:
            knots = upright.solve(plane, ~known, run.trial(CHECK_ITERATIONS), np.copy)
            stripes = upright._stripes(knots, plane.shape, plane.dtype)
            return plane - upright._without(plane, stripes)

        shared = bool(self.method.shared)
        return doubt_about_removal(samples, removed, is_turned, shared, self.length)

    def _count_dark(self, block: Block, run: Run) -> None:
        if self.model == "multiplicative":
            text = "Zero or negative values, which say nothing about shadows: {}."
            run.notes.count("not_positive", text, block.count(block.data <= 0))

    def _upright(self, plane: Array) -> Array:
        return plane.T if self.direction == "horizontal" else plane

    def solve(
        self, plane: Array, missing: Array, run: Run, present: Callable[[Array], Array]
    ) -> Array:
        """Solve for the stripes on their knots, and return ``present`` of them."""
        plane, missing = np.ascontiguousarray(self._upright(plane)), self._upright(missing)
        if min(plane.shape) < 2:
            return present(np.zeros((1, plane.shape[1])))
        iterates = destriping.reweighted(self._problem(plane, missing))
        stopping = Stopping(CHANGE, self.method.tolerance, self.method.max_iterations)
        return run.drive(iterates, stopping, present)

    def _problem(self, plane: Array, missing: Array) -> destriping.StripeProblem:
        known = ~(clipped(plane) | missing)
        if self.model == "multiplicative":
            known &= plane > 0
            plane = np.log(np.where(plane > 0, plane, 1))
        steps = np.diff(plane)
        steps /= self.amplitude
        edge = max(self.edge / self.amplitude, MIN_EDGE)
        trusted = np.ascontiguousarray(known[:, 1:] & known[:, :-1] & ~_in_broad_bands(steps))
        weight = WEIGHT * math.sqrt(edge)
        if not self.length:  # a taller image mostly shows taller things, not more of them
            weight *= math.sqrt(FITTED_HEIGHT / len(plane))
        spreads = np.ones(plane.shape[1])
        for means in Bands([np.where(known, plane, np.nan)], 1).merged(THINNEST_BAND).means:
            errors = faults(means, FAULT_THRESHOLD * self.amplitude) / self.amplitude
            spreads += FAULT_FREEDOM * np.sqrt(np.mean(errors**2, axis=0))
        return destriping.StripeProblem(
            steps, trusted, spreads, self.length or math.inf, edge, weight
        )

    def _stripes(self, knots: Array, shape: Sequence[int], dtype: np.dtype[Any]) -> Array:
        """Interpolate the stripes over a plane."""
        length = shape[self.direction == "horizontal"]
        return self._upright(destriping.between_knots(knots * self.amplitude, length, dtype))

    def _without(self, plane: Array, stripes: Array) -> Array:
        """Take stripes out of a plane, keeping its mean and its clipped regions."""
        image = plane.copy()
        frame, stripes = self._upright(image), self._upright(stripes)
        measured = ~clipped(frame)
        if self.model == "additive" and measured.any():
            where = True if measured.all() else measured  # NumPy is much slower under a mask
            change = stripes - float(stripes.mean(dtype=np.float64, where=where))
            np.subtract(frame, change, out=frame, where=where)
        elif (measured := measured & (frame > 0)).any():
            total = frame.sum(dtype=np.float64, where=measured)
            np.multiply(frame, np.exp(-stripes), out=frame, where=measured)
            gain = float(total / frame.sum(dtype=np.float64, where=measured))
            np.multiply(frame, gain, out=frame, where=measured)
        return image

    @property
    def needs(self) -> Needs:
        # Tiles hold whole stripes.
        overlap = overlapping(OVERLAP) | {ALONG[self.direction]: UNCUT}
        return Needs(axes="YX", overlap=overlap, copies=10)


@dataclass(frozen=True, eq=False)
class FixedPatternStep(DestripeStep):
    """Takes the same stripes out of every frame."""

    knots: Sequence[Array]  # for each colour
    shape: tuple[int, ...]  # of a whole plane

    def apply(self, block: Block, run: Run) -> Restored:
        self._count_dark(block, run)
        planes = [
            self._without(plane, self._stripes(knots, self.shape, plane.dtype)[block.area])
            for plane, knots in zip(block.data[:, 0], self.knots, strict=True)
        ]
        return Restored(np.stack(planes)[:, None])

    @property
    def needs(self) -> Needs:
        return Needs(axes="SYX", copies=5)


class _Sum(NamedTuple):
    """Frames added up, as (colour, y, x)."""

    sums: Array
    frames: int
    unknown: Array  # where none of them holds a measurement

    @classmethod
    def of(cls, block: Block) -> "_Sum":
        sums = block.data.sum(axis=1, dtype=np.float64)
        return cls(sums, block.data.shape[1], np.logical_not(block.measured.any(axis=1)))

    def joined(self, other: "_Sum") -> "_Sum":
        return _Sum(
            self.sums + other.sums, self.frames + other.frames, self.unknown & other.unknown
        )


def _in_broad_bands(steps: Array) -> Array:
    """Mark the steps where the whole height slopes further than stripes of unit size can."""
    profile = np.cumsum(np.median(steps[:: len(steps) // 64 + 1], axis=0))
    broad = ndimage.median_filter(profile, BAND, mode="nearest")  # without faulty columns
    rise = ndimage.morphological_gradient(broad, BAND)
    # A sharp edge needs no such care: Cauchy's penalty leaves it alone.
    sharp = ndimage.maximum_filter(np.abs(np.diff(broad, prepend=broad[0])), BAND)
    marks: Array = ndimage.maximum_filter(rise - sharp > FAULT_THRESHOLD, BAND)
    return marks
