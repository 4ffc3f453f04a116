"""`napari-restore run`: its options come from the dataclasses."""

import argparse
import dataclasses
import re
import sys
import textwrap
import time
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from ..batch.file_job import FileJob, Options
from ..batch.listing import RESTORED, Listing
from ..batch.report import first_few, label
from ..batch.runner import run_batch
from ..core.errors import InputError
from ..core.progress import Progress
from ..core.settings import Spec, specs
from ..files.image_file import ImageFile
from ..files.reading import read_image
from ..files.recipes import load_recipe
from ..files.series import describe_series, name_groups
from ..methods import METHODS, Method
from ..pipeline.plan import unused_inputs
from ..pipeline.recipe import Recipe, steps_for
from ..psf.measured import PsfImage
from ..psf.microscope import Microscope
from .precompile import compiling_ahead
from .wildcards import expanded

PROGRESS_SECONDS = 2.0
# Every option of any method; which of them apply is checked once the method is known.
FIELDS = {
    name
    for kind in METHODS.values()
    for name, spec in specs(kind).items()
    if not spec.hidden or spec.kind == "image"
}


def run(arguments: Sequence[str]) -> int:
    """Restore files, and return 0 if none failed."""
    given = _parser().parse_intermixed_args(arguments)
    options = Options(**{name: getattr(given, name) for name in specs(Options)})
    if given.show_stacks:
        return _show_stacks(expanded(given.inputs), given.output, options)
    asked, channels = _recipe(given)
    recipe, inputs = _for_channels(asked, given.channels), _psf_inputs(given.psf)
    mask = None if given.mask is None else _grey_values(_open(given.mask, "mask"))
    job = FileJob(recipe, options, mask, inputs, channels=channels)
    for note in unused_inputs(recipe, inputs):
        print(note, flush=True)
    shown = time.monotonic()

    def show(progress: Progress) -> None:
        nonlocal shown
        if time.monotonic() - shown > PROGRESS_SECONDS:
            shown = time.monotonic()
            print(f"{progress.fraction:4.0%} {progress.stage}", flush=True)

    def finished(row: dict[str, Any]) -> None:
        print(f"{label(row)}: {row['status']}", flush=True)

    with nullcontext() if given.method or given.recipe else compiling_ahead():
        report = run_batch(expanded(given.inputs), given.output, job, show, finished)
    for failure in report.failures:
        print(f"napari-restore: {failure}", file=sys.stderr)
    if report.unsaved:
        print(*report.notes, sep="\n")
    if again := [label(row) for row in report.rows if row.get("notes") == RESTORED]:
        print(
            f"Already restored, so passed over: {first_few(again)}. Name one to restore it again."
        )
    print(report)
    return 0 if report.succeeded else 1


def _show_stacks(inputs: Sequence[Path], output: Path, options: Options) -> int:
    """Print how numbered files would be joined, and the patterns that would say the same."""
    listing = Listing(inputs, output, options.recursive, True, options.name_pattern)
    for path in listing.images:
        series = listing.stacks.get(path)
        print(describe_series(series) if series else f"{path.name}: on its own")
    files = [file for series in listing.stacks.values() for file in series.files]
    groups = name_groups([*{*files, *listing.images}], options.name_pattern)
    if patterns := dict.fromkeys(
        group.pattern(group.meanings) for group in groups if group.varying
    ):
        print(f'To change that, edit and add: --name-pattern "{" | ".join(patterns)}"')
    return 0


def _recipe(given: argparse.Namespace) -> tuple[Recipe, dict[str, int]]:
    """Read the recipe, and count the channels of the images among its options."""
    texts = {
        name: getattr(given, name) for name in sorted(FIELDS) if getattr(given, name) is not None
    }
    if given.recipe is not None:
        if texts or given.method:
            raise InputError(
                "A recipe already names its methods and values. Give it alone, or edit it."
            )
        return load_recipe(given.recipe, anew=given.anew), {}
    kind = METHODS[given.method or "auto"]
    known = specs(kind)
    for name in texts:
        if name not in known:
            owners = [key for key, other in METHODS.items() if name in specs(other)]
            raise InputError(
                f"{_flag(name)} is not an option of {kind.key}, but of --method "
                f"{' or '.join(owners)}."
            )
    if "psf" in known and given.psf is None and not issubclass(kind, Microscope):
        raise InputError(
            "Deblurring needs the blur's point-spread function. Give it with --psf FILE."
        )
    # An option that takes an image or a number is an image if it is not a number.
    images = {
        name: _open(Path(text), f"{name} image")
        for name, text in texts.items()
        if known[name].kind == "image" and not re.fullmatch(r"[-+]?[\d.,]+", text)
    }
    values = {
        name: _averaged(images[name]) if name in images else known[name].parse(name, text)
        for name, text in texts.items()
    }
    counts = {n: i.data.shape[i.axes.index("C")] for n, i in images.items() if "C" in i.axes}
    return Recipe([kind(**values)]), {name: count for name, count in counts.items() if count > 1}


def _averaged(image: ImageFile) -> Any:
    """Average an image's exposures. It keeps its channels, or else its colours."""
    values, axes = _grey_values(image), image.axes.removesuffix("S")
    if image.axes.endswith("S") and "C" not in axes and image.data.shape[-1] - image.alpha == 3:
        values = image.data[..., :3]
    return values.mean(axis=tuple(k for k, axis in enumerate(axes) if axis not in "CYX"))


def _for_channels(recipe: Recipe, typed: str | None) -> Recipe:
    """Narrow a recipe to the channels that were named."""
    if typed is None:
        return recipe
    if not re.fullmatch(r"\d+(,\d+)*", typed):
        raise InputError(f"--channels is {typed!r}. Give numbers from 0, such as 0 or 0,2.")

    def narrowed(steps: Sequence[Method]) -> list[Method]:
        chosen = dict.fromkeys(map(int, typed.split(",")))
        return [dataclasses.replace(s, channel=c) for c in chosen for s in steps_for(steps, c)]

    if not narrowed(recipe):
        raise InputError(f"The recipe has no step for channel {typed}. Choose another.")
    origin = recipe.axes, recipe.spacing, recipe.made_on
    return Recipe(narrowed(recipe), narrowed(recipe.request), *origin)


def _psf_inputs(path: Path | None) -> dict[str, Any]:
    """Return the inputs that a PSF file provides."""
    if path is None:
        return {}
    image = _open(path, "PSF")
    record = dataclasses.replace(image.acquisition, axes=image.axes.removesuffix("S"))
    return {"psf": PsfImage(_grey_values(image), record)}


def _open(path: Path, role: str) -> ImageFile:
    try:
        return read_image(path)
    except InputError as error:
        raise InputError(f"The {role}, {path}: {error}") from None


def _grey_values(image: ImageFile) -> Any:
    if not image.axes.endswith("S"):
        return image.data[...]
    return image.data[..., : image.data.shape[-1] - image.alpha].mean(axis=-1)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="napari-restore run", allow_abbrev=False, epilog=_methods_help(),
        usage="%(prog)s INPUT... -o FOLDER [--method NAME [its options] | --recipe FILE] [options]",
        description="Restore files and folders into FOLDER/<stem>.tif. Run it again to resume.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )  # fmt: skip
    add = parser.add_argument
    add(
        "inputs",
        nargs="+",
        type=Path,
        metavar="INPUT",
        help="TIFF, LSM, CZI, ND2, LIF, DeltaVision, MRC, Imaris, Olympus, PNG, JPEG, NumPy, "
        "zarr, a folder of them, or a pattern such as *.tif",
    )
    add("-o", "--output", required=True, type=Path, metavar="FOLDER")
    add("--method", choices=METHODS, metavar="NAME", help="one of those below; the default is auto")
    add("--recipe", type=Path, metavar="FILE", help="a saved recipe, or an earlier output")
    add("--channels", metavar="LIST", help="restore only these, such as 0,2; the rest are copied")
    add(
        "--anew",
        action="store_true",
        help="choose the recipe's automatic values again for each image",
    )
    add(
        "--mask",
        type=Path,
        metavar="FILE",
        help="an image that is not zero where pixels are damaged",
    )
    add(
        "--psf",
        type=Path,
        metavar="FILE",
        help="a PSF or a picture of beads: for deblur, or for deconvolve in place of the optics",
    )
    add(
        "--show-stacks",
        action="store_true",
        help="print how --series would join numbered files, and restore nothing",
    )
    for name, spec in specs(Options).items():
        how: dict[str, Any] = (
            {"action": "store_true"} if spec.kind == "flag" else {"choices": spec.choices or None}
        )
        add(_flag(name), default=getattr(Options(), name), help=spec.help, **how)
    for name in FIELDS:
        add(_flag(name), help=argparse.SUPPRESS)
    return parser


def _methods_help() -> str:
    lines = []
    for key, kind in METHODS.items():
        lines += ["", f"--method {key}", f"  {kind.summary}"]
        for field in dataclasses.fields(kind):
            spec: Spec = field.metadata["spec"]
            if not spec.hidden or spec.kind == "image":
                values = ",".join(spec.choices) or {"flag": "yes,no", "image": "FILE"}.get(
                    spec.kind
                )
                default = "automatic" if field.default is None else field.default
                takes = f"{{{values}}}" if values else spec.kind.upper()
                lines.append(f"  {_flag(field.name)} {takes} ({default})")
                lines += textwrap.wrap(
                    spec.help, 96, initial_indent=" " * 6, subsequent_indent=" " * 6
                )
    return "\n".join(lines)


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")
