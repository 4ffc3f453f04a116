"""`restore`: the function behind every dock, script and batch."""

import math
import shutil
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from tempfile import TemporaryFile, gettempdir
from typing import Any

import numpy as np

from ..core.acquisition import Acquisition
from ..core.arrays import Array
from ..core.errors import InputError, size_text
from ..core.memory import free_memory
from ..core.notes import Note, with_channel_names
from ..core.progress import Callback, Monitor, Stopped
from ..methods import Method
from ..noise.diagnosis import Diagnosis
from ..solvers.driver import Run
from .axes import Index
from .cache import Diagnoses
from .channel_data import Inputs
from .executor import Executor
from .opening import open_source
from .plan import Plan, planning_share, prepare
from .recipe import Recipe, as_recipe
from .schedule import execute, schedule
from .source import Source
from .steps import StepResult

IN_MEMORY_SHARE = 0.6  # of what is free, so that the tiles and the viewer still have room


@dataclass(frozen=True, eq=False)
class Result:
    """A restored image, and how it came about."""

    image: Array  # in the input's units: float32, or float64 for float64
    recipe: Recipe  # the steps, with every automatic value filled in
    mask: Array | None  # what was treated as damaged or missing
    iterations: int  # of the slowest plane or tile
    converged: bool
    history: dict[str, Array]  # "iteration", "seconds" and each measure, of the first plane or tile
    notes: tuple[Note, ...]
    # Named columns for each correction, such as the shifts under "stabilize".
    tables: Mapping[str, Mapping[str, Array]] = field(default_factory=dict)
    _diagnoses: Diagnoses | Mapping[int, Diagnosis | None] = field(default_factory=dict, repr=False)

    @property
    def diagnosis(self) -> Diagnosis | None:
        """What is wrong with the input's first channel. See `diagnosis_of`."""
        return self.diagnosis_of(0)

    def diagnosis_of(self, channel: int) -> Diagnosis | None:
        """Return what is wrong with a channel of the input, or None if all of it is missing.

        `Auto` has measured it. After another method it is measured now, so the input must still
        be as it was.
        """
        return self._diagnoses[channel]


def restore(
    image: Any,
    method: Method | Sequence[Method] | None = None,
    *,
    mask: Any = None,
    psf: Any = None,
    axes: str | None = None,
    spacing: Sequence[float] | None = None,
    callback: Callback | None = None,
) -> Result:
    """Restore an image.

    Parameters
    ----------
    image
        An array of real numbers: NumPy, dask or zarr. It is never written to.
    method
        A method object, or a sequence of them to apply in order. The default is ``Auto()``.
    mask
        True where a value is damaged or missing. One plane serves for a whole stack.
    psf
        The point-spread function or a picture of beads, for `Deblur` and `Deconvolve`.
    axes
        A letter per axis. Z, Y and X are restored together, S holds colour samples, and any other
        axis is looped over; each index of C gets its own automatic values. By default the last
        two axes are YX, or the last three YXS when the last has length 3 or 4.
    spacing
        The physical step of each spatial axis. Only the ratios matter.
    callback
        Called with the progress so far. Returning True stops the run at its current iterate.

    Raises
    ------
    InputError
        If the data or a setting cannot be used.

    Examples
    --------
    >>> import numpy as np
    >>> noisy = np.random.default_rng(0).normal(100, 10, (64, 64))
    >>> bool(restore(noisy).image.std() < 5)
    True
    """
    recipe = as_recipe(method)
    source = open_source(image, Acquisition(axes=axes), recipe, mask=mask, spacing=spacing)
    return restore_source(source, recipe, {"psf": psf}, callback)[0]


def restore_source(
    source: Source, recipe: Recipe, inputs: Inputs, callback: Callback | None = None,
    may_use_disk: bool = False,
) -> tuple[Result, Plan | None]:  # fmt: skip
    """Plan and run. There is no plan if it was stopped before that was made.

    A result too large for memory may go to a file.
    """
    run, executor = Run(Monitor(callback)), Executor()
    on_disk = may_use_disk and _result_bytes(source) > IN_MEMORY_SHARE * free_memory()
    memory = free_memory() if on_disk else _memory_beside_result(source)
    output, unfinished = _Output(source, on_disk), [tuple(map(slice, source.layout.shape))]
    if on_disk:
        text = (
            "The result is too large for memory, so it is in a temporary file. Save it to keep it."
        )
        run.notes.tell("on_disk", text)
    plan = None
    with suppress(Stopped):
        measuring = planning_share(recipe)
        plan = prepare(source, recipe, inputs, replace(run, share=(0.0, measuring)))
        job = schedule(plan, memory)
        done = execute(job, output.write, replace(run, share=(measuring, 1.0)), executor)
        unfinished = [task.tile.write for task in job.tasks[done:]]
    for index in unfinished:
        output.image[index] = source.image[index]
    if run.monitor.stopped:
        run.notes.warn("stopped", "It was stopped early, so the result is unfinished.")
    damaged = output.damaged if output.marks_damage else None
    if source.masks_coefficients and source.mask is not None:
        damaged = np.asarray(source.mask) != 0
    record, converged = run.record, run.record.converged and not run.monitor.stopped
    iterations = math.ceil(record.iterations - 1e-6)
    notes = with_channel_names(run.notes, source.acquisition)
    recipe, tables = (plan.recipe, plan.tables) if plan else (recipe, {})
    diagnoses = (plan.diagnoses if plan else Diagnoses(source)).detached()
    return Result(
        output.image, recipe, damaged, iterations, converged, record.history, notes, tables,
        diagnoses,
    ), plan  # fmt: skip


class _Output:
    """The result, in memory or mapped from files that vanish with it."""

    def __init__(self, source: Source, on_disk: bool) -> None:
        shape, self._on_disk = source.layout.shape, on_disk
        needed = _result_bytes(source)
        if on_disk and needed > (free := shutil.disk_usage(gettempdir()).free):
            raise InputError(
                f"The result needs {needed / 1e9:.1f} GB, but neither the memory nor the "
                f"temporary folder ({free / 1e9:.1f} GB) has room. Use Batch, with another disk."
            )
        empty = _mapped if on_disk else np.zeros
        self.image, self.damaged = empty(shape, source.dtype), empty(shape, np.dtype(bool))
        self.marks_damage = False

    def write(self, index: Index, outcome: StepResult) -> None:
        is_whole = outcome.image.shape == self.image.shape and outcome.image.flags.c_contiguous
        if is_whole and not self._on_disk:
            self.image = outcome.image
        else:
            self.image[index] = outcome.image
        if outcome.damaged is not None:
            self.damaged[index], self.marks_damage = outcome.damaged, True


def _mapped(shape: tuple[int, ...], dtype: np.dtype[Any]) -> Array:
    with TemporaryFile(prefix="napari-restore-") as file:  # the mapping outlives the name
        return np.memmap(file, dtype, "w+", shape=shape)


def _result_bytes(source: Source) -> int:
    return math.prod(source.layout.shape) * (source.dtype.itemsize + 1)


def _memory_beside_result(source: Source) -> float:
    free, size = free_memory(), math.prod(source.layout.shape)
    per_value = source.dtype.itemsize + 1
    if size * per_value > 0.9 * free:
        raise InputError(
            f"The result ({size_text(source.layout.shape)}) would need "
            f"{size * per_value / 1e9:.1f} GB of memory, but {free / 1e9:.1f} GB is free: about "
            f"{0.9 * free / per_value / 1e6:,.0f} million pixels would fit. Crop the image, or "
            "restore it from file to file with `napari-restore run`."
        )
    return free - size * per_value
