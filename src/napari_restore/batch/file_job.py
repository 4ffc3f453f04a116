"""Restoring one file into another."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..analysis.validation.findings import Validation
from ..analysis.validation.validate import check
from ..core.errors import InputError
from ..core.memory import free_memory
from ..core.notes import Caution, Note, with_channel_names
from ..core.progress import Callback, Monitor
from ..core.settings import Settings, choice, setting
from ..files.image_file import IN_MEMORY, ImageFile
from ..files.recipes import to_document
from ..files.tables import write_columns
from ..files.writing import check_room, converted, output_notes, writer
from ..pipeline.axes import JOINT, Index, Layout
from ..pipeline.channel_data import Inputs
from ..pipeline.executor import Executor
from ..pipeline.opening import open_source
from ..pipeline.plan import Plan, planning_share, prepare
from ..pipeline.pool import Traits, check_traits, traits_of
from ..pipeline.recipe import Recipe
from ..pipeline.schedule import execute, schedule
from ..pipeline.source import Source
from ..pipeline.steps import StepResult
from ..solvers.driver import Run
from .figures import CHECKED, figures_of
from .like_images import NO, Checked

# Gets an image's plan and the call that checks it, and decides whether to make that call.
Checker = Callable[[Plan, Callable[[], Validation]], Checked]


def check_always(plan: Plan, check: Callable[[], Validation]) -> Checked:
    """Check an image, whatever the others are like."""
    return Checked.of(check())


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
    name_pattern: str = setting(
        "text", "", "Name pattern", "Join numbered files as in cell_{separate}_{time}_{z}, in "
        "place of the guess. The other parts are {channel}, {piece}, {step} and {ignore}.",
    )  # fmt: skip
    unchecked: bool = setting(
        "flag", False, "Skip the check", "Do not measure what each result keeps. That saves a few "
        "seconds for each image.",
    )  # fmt: skip
    pooled: bool = setting(
        "flag", False, "Pooled values", "Choose one set of values from samples of all the inputs, "
        "for images that will be compared.", hidden=True,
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
    notes: tuple[Note, ...] = ()  # of what was measured over all the files
    # For each image among the settings whose file names its channels, their number.
    channels: Mapping[str, int] = field(default_factory=dict)
    traits: Traits = ()  # of the images from which the values were pooled

    def run(
        self,
        image: ImageFile,
        output: Path,
        table_stem: Path,
        origin: dict[str, Any],
        executor: Executor,
        callback: Callback | None,
        last_check: Callable[[], None],
        keep: Callable[[dict[str, Any]], None] = lambda row: None,
        checker: Checker = check_always,
    ) -> dict[str, Any]:
        """Write the output, and return its row of the report.

        ``origin`` goes into the file. If ``last_check`` raises, the finished file is dropped.
        ``keep`` gets the row before the output takes its name.
        """
        image, run = self._with_axes(image), Run(Monitor(callback))
        source, dtype = self.source(image), self._output_dtype(image.data.dtype)
        check_room(output, image, dtype)
        measuring = planning_share(self.recipe)
        plan = self._planned(source, replace(run, share=(0.0, measuring)), executor)
        run = replace(run, share=(measuring, measuring))
        job = schedule(plan, free_memory())

        def check_it() -> Validation:
            found: Validation
            (found,) = executor.map(check, [plan], replace(run, stage="Checking"), at_once=1)
            return found

        found, status = (Validation(), NO) if self.options.unchecked else checker(plan, check_it)
        sides = zip(source.layout.axes, job.tasks[0].tile.write, strict=True)
        chunks = tuple(at.stop - at.start if axis in JOINT else 1 for axis, at in sides)
        origin = origin | ({"tables": list(plan.tables)} if plan.tables else {})
        document, clipped = to_document(plan.recipe) | {"source": origin}, []
        plain_zarr = self.options.format == "zarr"  # the input's stem may end in .ome
        with writer(output, image, dtype, chunks, document, plain_zarr) as write:

            def store(index: Index, outcome: StepResult) -> None:
                values, beyond = converted(outcome.image, dtype)
                write(index, values)
                clipped.append(beyond)

            execute(job, store, run, executor)
            replace(run, stage="Writing", share=(1.0, 1.0)).checkpoint()
            last_check()
            # A finished output is not done again, so all that belongs to it is stored first.
            _write_tables(plan, table_stem)
            said = dict.fromkeys((*self.notes, *run.notes, *found.notes))
            notes = (*image.notes, *with_channel_names(said, image.acquisition))
            notes += tuple(output_notes(output, image, dtype))
            row = {
                "converged": run.record.converged,
                "clipped": sum(clipped),
                "notes": " ".join(notes),
                "warnings": "\n".join(note for note in notes if isinstance(note, Caution)),
                CHECKED: status,
            } | figures_of(found, image.acquisition)
            keep(row)
        return row

    def write_tables_again(
        self, image: ImageFile, table_stem: Path, executor: Executor, callback: Callback | None
    ) -> None:
        """Measure an image whose output is there, but not its tables."""
        plan = self._planned(self.source(image), Run(Monitor(callback)), executor)
        _write_tables(plan, table_stem)

    def _planned(self, source: Source, run: Run, executor: Executor) -> Plan:
        """Plan a small image on a worker, or a folder of them would wait for this machine."""
        if math.prod(source.layout.shape) > IN_MEMORY:
            return prepare(source, self.recipe, self.inputs, run, executor)
        (plan,) = executor.map(self._plan_here, [source], run, at_once=1)
        return plan

    def _plan_here(self, source: Source, run: Run) -> Plan:
        return prepare(source, self.recipe, self.inputs, run)

    def _output_dtype(self, given: np.dtype[Any]) -> np.dtype[Any]:
        if self.options.dtype != "input":
            return np.dtype(np.float32)
        return np.dtype(np.uint8) if given.kind == "b" else given.newbyteorder("=")

    def _with_axes(self, image: ImageFile) -> ImageFile:
        axes = Layout.of(image.data.shape, self.options.axes or image.axes).axes
        return replace(image, acquisition=replace(image.acquisition, axes=axes))

    def source(self, image: ImageFile) -> Source:
        """Open an image as the options and the recipe ask."""
        depth = (
            "named" if self.options.axes and self.options.depth == "auto" else self.options.depth
        )
        acquisition = self._with_axes(image).acquisition
        source = open_source(image.data, acquisition, self.recipe, mask=self.mask, depth=depth)
        for name, count in self.channels.items():
            if count != (own := source.layout.length("C")):
                raise InputError(
                    f"The {name} image has {count} channels, but this image has {own}. Give one "
                    "with the image's channels, in the same order."
                )
        if self.traits:
            check_traits(traits_of(source, self.recipe), self.traits)
        return source


def table_path(stem: Path, name: str) -> Path:
    """Return the file that holds one of an output's tables."""
    return stem.with_name(f"{stem.name}.{name}.csv")


def _write_tables(plan: Plan, stem: Path) -> None:
    for name, columns in plan.tables.items():
        write_columns(table_path(stem, name), columns)
