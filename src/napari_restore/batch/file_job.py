"""Restoring one file into another."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..analysis.validation.findings import Validation
from ..analysis.validation.validate import validate_source
from ..core.acquisition import SPATIAL
from ..core.memory import free_memory
from ..core.notes import Caution, Note
from ..core.progress import Callback, Monitor
from ..core.settings import Settings, choice, setting
from ..files.image_file import IN_MEMORY, ImageFile
from ..files.recipes import to_document
from ..files.tables import write_columns
from ..files.writing import check_room, converted, output_notes, writer
from ..pipeline.axes import JOINT, Index, Layout
from ..pipeline.executor import Executor
from ..pipeline.plan import Inputs
from ..pipeline.recipe import Recipe
from ..pipeline.schedule import Schedule, execute, schedule
from ..pipeline.source import Source
from ..pipeline.steps import Outcome
from ..solvers.driver import Run
from .figures import figures_of

SAME_VOXEL_SHAPE = 1.1  # a judgement: proportions within this factor need no warning
OTHER_VOXELS = Caution(
    "The voxels of this file have another shape than the recipe's, which was used. Have the "
    "recipe's values chosen anew (--anew) to use the file's.",
    "other_voxels",
)


@dataclass(frozen=True, kw_only=True)
class Options(Settings):
    """How a batch reads and writes."""

    dtype: str = choice(
        "Save as", "The input's type is smaller, but is rounded and may clip; the report "
        "counts that.",
        {"float32": "32-bit float", "input": "the input's type"}, basic=True,
    )  # fmt: skip
    overwrite: bool = setting(
        "flag",
        False,
        "Overwrite",
        "Replace results that are already there. Inputs never are.",
        basic=True,
    )
    recursive: bool = setting(
        "flag", False, "Include subfolders", "Restore what subfolders hold too, into subfolders "
        "of the same names.", basic=True,
    )  # fmt: skip
    report: bool = setting(
        "flag", False, "Picture report", "Also write a web page that shows each image before and "
        "after, with warnings first.", basic=True,
    )  # fmt: skip
    series: bool = setting(
        "flag", False, "Join numbered files", "Restore files such as a_z01.tif and a_z02.tif as "
        "one stack, with time, Z and channel taken from their names.",
    )  # fmt: skip
    unchecked: bool = setting(
        "flag", False, "Skip the check", "Do not measure what each result keeps. That saves a few "
        "seconds for each image.",
    )  # fmt: skip
    depth: str = choice(
        "Stacks", "How a Z axis is restored. Automatic: as the recipe was made, or else as a "
        "volume.",
        {"auto": "automatic", "volume": "as a volume", "planes": "every slice"},
    )  # fmt: skip
    axes: str = setting(
        "text", "", "Axes", "A letter per axis, such as ZYX, in place of the files' own."
    )
    format: str = choice(
        "Format", "TIFF opens directly in Fiji; OME-Zarr suits very large images. Large "
        "TIFF files become BigTIFF.",
        {"tif": "TIFF", "ome-tiff": "OME-TIFF", "ome-zarr": "OME-Zarr", "zarr": "zarr"},
    )  # fmt: skip
    scheduler: str = setting(
        "text", "", "Scheduler", "The address of a dask.distributed cluster that is to do the work."
    )


@dataclass(frozen=True)
class FileJob:
    """What all files of a batch share."""

    recipe: Recipe
    options: Options = Options()
    mask: Any = None
    inputs: Inputs = field(default_factory=dict)

    def run(
        self,
        image: ImageFile,
        output: Path,
        origin: dict[str, Any],
        executor: Executor,
        callback: Callback | None,
        last_check: Callable[[], None],
    ) -> dict[str, Any]:
        """Write the output, and give its row of the report.

        ``origin`` goes into the file. If ``last_check`` raises, the finished file is dropped.
        """
        image, run = self._with_axes(image), Run(Monitor(callback))
        source, dtype = self.source(image), self._output_dtype(image.data.dtype)
        check_room(output, image, dtype)
        job = self._scheduled(source, run, executor)
        found = Validation()
        if not self.options.unchecked:
            (found,) = executor.map(_validated, [job], replace(run, stage="Checking"), at_once=1)
        sides = zip(source.layout.axes, job.tasks[0].tile.write, strict=True)
        chunks = tuple(at.stop - at.start if axis in JOINT else 1 for axis, at in sides)
        document, clipped = to_document(job.recipe) | {"source": origin}, []
        plain_zarr = self.options.format == "zarr"  # the input's stem may end in .ome
        with writer(output, image, dtype, chunks, document, plain_zarr) as write:

            def store(index: Index, outcome: Outcome) -> None:
                values, beyond = converted(outcome.image, dtype)
                write(index, values)
                clipped.append(beyond)

            execute(job, store, run, executor)
            replace(run, stage="Writing", share=(1.0, 1.0)).checkpoint()
            last_check()
        for name, columns in job.tables.items():
            write_columns(output.with_suffix(f".{name}.csv"), columns)
        notes = (*image.notes, *run.notes, *found.notes, *output_notes(output, image, dtype))
        return {
            "converged": run.record.converged,
            "clipped": sum(clipped),
            "notes": " ".join(notes),
            "warnings": "\n".join(note for note in notes if isinstance(note, Caution)),
        } | figures_of(found)

    def _scheduled(self, source: Source, run: Run, executor: Executor) -> Schedule:
        """Schedule a small image on a worker, or a folder of them would wait for this machine."""
        if math.prod(source.layout.shape) > IN_MEMORY:
            return schedule(source, self.recipe, self.inputs, run, executor, free_memory())
        (job,) = executor.map(self._schedule_here, [source], run, at_once=1)
        return job

    def _schedule_here(self, source: Source, run: Run) -> Schedule:
        return schedule(source, self.recipe, self.inputs, run, Executor(), free_memory())

    def _output_dtype(self, given: np.dtype[Any]) -> np.dtype[Any]:
        if self.options.dtype != "input":
            return np.dtype(np.float32)
        return np.dtype(np.uint8) if given.kind == "b" else given.newbyteorder("=")

    def _with_axes(self, image: ImageFile) -> ImageFile:
        axes = Layout.of(image.data.shape, self.options.axes or image.axes).axes
        return replace(image, acquisition=replace(image.acquisition, axes=axes))

    def source(self, image: ImageFile) -> Source:
        """Open an image as the options and the recipe ask."""
        recipe, axes, depth = self.recipe, self._with_axes(image).axes, self.options.depth
        if depth == "auto" and recipe.axes is not None and not self.options.axes:
            depth = "volume" if "Z" in recipe.axes else "planes"
        unnamed = [k for k, axis in enumerate(axes) if axis in "QI"]
        if depth == "planes":
            axes = axes.replace("Z", "Q")
        elif depth == "volume" and "Z" not in axes and unnamed:
            axes = axes[: unnamed[-1]] + "Z" + axes[unnamed[-1] + 1 :]
        spatial = [axis for axis in axes if axis in SPATIAL]
        spacing, notes = self._spacing(image.acquisition.steps_along(spatial), len(spatial))
        return Source(
            image.data, replace(image.acquisition, axes=axes), mask=self.mask,
            masks_coefficients=recipe.masks_coefficients, spacing=spacing, notes=notes,
        )  # fmt: skip

    def _spacing(
        self, own: tuple[float, ...] | None, axes: int
    ) -> tuple[tuple[float, ...] | None, list[Note]]:
        """Choose between the file's voxel size and the recipe's, with a note if they differ."""
        stored = self.recipe.spacing
        if stored is None or len(stored) != axes:
            return own, []
        if own is None:
            return stored, []
        if any(step.has_automatic_values for step in self.recipe):
            return own, []
        # Fixed values were chosen for the recipe's own voxels, and only replay with them.
        ratios = np.divide(own, stored)
        return stored, [OTHER_VOXELS] if ratios.max() > SAME_VOXEL_SHAPE * ratios.min() else []


def _validated(job: Schedule, run: Run) -> Validation:
    return validate_source(job.source, job.recipe, run)
