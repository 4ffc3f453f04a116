"""Recipes as JSON. Reading one only ever builds the methods that are listed in METHODS."""

import dataclasses
import json
import os
import re
from collections.abc import Iterable, Sequence
from importlib.metadata import version
from itertools import accumulate
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from ..core.settings import from_mapping
from ..core.stored_image import StoredImage
from ..methods import METHODS, Method
from ..methods.limits import Limited
from ..pipeline.recipe import ChannelSummary, MadeOn, Recipe, as_recipe
from .atomic import atomic
from .tiff import stored_text
from .zarr_store import stored_attribute

FORMAT, VERSION = "napari-restore recipe", 2
KEYS = (
    "format",
    "version",
    "package_version",
    "axes",
    "spacing",
    "made_on",
    "steps",
    "request",
    "images",
    "source",
)
MAX_BYTES = 256 * 2**20  # room for the flat and dark images of a camera in several channels
MAX_STEPS = 10_000  # room for several steps on each channel of a spectral image
MAX_OBJECTS = 4 * MAX_STEPS  # in the JSON: the steps, the request, the channels and a few more


def save_recipe(recipe: Method | Sequence[Method], path: str | os.PathLike[str]) -> None:
    """Write a recipe, or a single method, as JSON.

    Parameters
    ----------
    recipe
        A result's ``recipe``, a method object, or a sequence of them.
    path
        The file to write. It is replaced only once the new one is whole.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import napari_restore as nr
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     nr.save_recipe(nr.ROF(weight=18), f"{folder}/denoise.json")
    ...     '"weight": 18.0' in pathlib.Path(folder, "denoise.json").read_text()
    True
    """
    recipe = as_recipe(recipe)
    _check_length(max(len(recipe), len(recipe.request)))
    text = to_text(to_document(recipe))
    if len(text) > MAX_BYTES:
        raise InputError(
            f"The recipe would exceed {MAX_BYTES >> 20} MB. Crop its PSF, or average the exposures "
            "of its flat image."
        )
    try:
        with atomic(Path(path)) as draft:
            draft.write_text(text, encoding="utf-8", newline="\n")
    except OSError as error:
        raise InputError(
            f"{path} cannot be written ({error.strerror}). Choose another place."
        ) from None


def load_recipe(path: str | os.PathLike[str], *, anew: bool = False) -> Recipe:
    """Read a recipe from its JSON file, or from an output file that carries one.

    Parameters
    ----------
    path
        A saved recipe, or a TIFF or zarr file that napari-restore wrote.
    anew
        Make the values that were automatic so again, to be chosen for each image.

    Examples
    --------
    >>> import tempfile
    >>> import napari_restore as nr
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     nr.save_recipe(nr.ROF(weight=18), f"{folder}/denoise.json")
    ...     nr.load_recipe(f"{folder}/denoise.json")[0].weight
    18.0
    """
    try:
        recipe = from_document(read_document(Path(path)))
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}). Check its name.") from None
    except InputError as error:
        raise InputError(f"{Path(path).name}: {error}") from None
    return recipe.anew() if anew else recipe


def to_document(recipe: Recipe) -> dict[str, Any]:
    """Convert a recipe to plain data. Defaults are written too, in case they ever change."""
    values = (value for step in (*recipe, *recipe.request) for value in step.changed().values())
    images = {value.name: value.packed for value in values if isinstance(value, StoredImage)}
    document = {
        "format": FORMAT,
        "version": VERSION,
        "package_version": version("napari-restore"),
        "axes": recipe.axes,
        "spacing": recipe.spacing,
        "made_on": _made_on_entry(recipe.made_on),
        "steps": [_entry(step) for step in recipe],
        "request": [_entry(step) for step in recipe.request],
    }
    return document | ({"images": images} if images else {})


def to_text(document: dict[str, Any]) -> str:
    """Serialize a document as ASCII JSON, with each list of numbers on one line."""
    text = json.dumps(document, indent=2)
    return re.sub(r"\[\n[-+.,\de\s]+\]", lambda m: json.dumps(json.loads(m[0])), text) + "\n"


def read_document(path: Path) -> Any:
    """Read the plain data in a recipe file, a TIFF or a zarr folder."""
    if path.is_dir():
        return stored_attribute(path)
    with path.open("rb") as file:
        is_tiff = file.read(4) in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
    if not is_tiff and path.stat().st_size > MAX_BYTES:
        raise InputError(
            f"It is larger than {MAX_BYTES >> 20} MB, so it is no recipe. Choose another file."
        )
    if is_tiff:
        raw = stored_text(path, MAX_BYTES)
        _check_objects([raw])
    else:
        with path.open("rb") as file:
            _check_objects(iter(lambda: file.read(2**20), b""))
        raw = path.read_bytes()
    if not raw:
        raise InputError("It is empty. Save the recipe again.")
    try:
        return json.loads(_decoded(raw), object_pairs_hook=_without_repeats)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        problem = f"{error.msg} at line {error.lineno}, column {error.colno}"
    except (ValueError, RecursionError):
        problem = "it holds something too long or too deeply nested"
    raise InputError(f"It is not valid JSON ({problem}). Correct it, or save the recipe again.")


def from_document(document: Any) -> Recipe:
    """Check plain data and build the recipe."""
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f'It is not a recipe: it lacks "format": "{FORMAT}". Choose another file.')
    found = document.get("version")
    if not isinstance(found, int | float) or found < 1 or found % 1 != 0:
        raise InputError(f'"version" must be a whole number from 1, not {found!r:.40}.')
    if found > VERSION:
        raise InputError(
            f"It has format version {found}, but this napari-restore reads up to version "
            f"{VERSION}. Upgrade napari-restore."
        )
    for key in document:
        if key not in KEYS:
            raise InputError(f"A recipe has no field {key!r:.60}. It has {', '.join(KEYS)}.")
    axes, spacing = document.get("axes"), document.get("spacing")
    if axes is not None and not (isinstance(axes, str) and axes.isascii() and axes.isalpha()):
        raise InputError(f'"axes" must be letters such as "ZYX", not {axes!r:.40}.')
    numbers = isinstance(spacing, list) and all(
        type(s) in (int, float) and 0 < s < 1e300 for s in spacing
    )
    if spacing is not None and not numbers:
        raise InputError(f'"spacing" must be a list of positive numbers, not {spacing!r:.40}.')
    images = _images(document.get("images", {}))
    request = _steps(document, "request", images) if "request" in document else None
    steps = _steps(document, "steps", images)
    if found == 1 and request is not None:
        steps = [_with_limit_marked(step, request) for step in steps]
    return Recipe(steps, request, axes and axes.upper(), spacing, _made_on(document.get("made_on")))


def as_format_1(step: Method, stored: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """Convert a step to the entry that the version which wrote ``stored`` would have written.

    They show which fields that version knew, and in what order. A newer field is left out
    unless it was set, since then the step asks for something else.
    """
    if isinstance(step, Limited):
        step = dataclasses.replace(step, measured_limit=None)
    entry, alike = _entry(step), [other for other in stored if other["method"] == step.key]
    known = {"method", *step.changed()}.union(*alike)
    names = [name for name in entry if name in known]
    order = next((other for other in alike if set(names) <= set(other)), names)
    return {name: entry[name] for name in order if name in names}


def as_python(recipe: Recipe, masked: bool = False) -> str:
    """Write a script that runs a recipe on a variable named ``image``."""
    lines = ["import napari_restore as nr", "", "recipe = ["]
    for step in recipe:
        arguments = ", ".join(f"{name}={value!r}" for name, value in step.changed().items())
        lines.append(f"    nr.{type(step).__name__}({arguments}),")
    inputs = ["image", "recipe", *["mask=mask"] * masked]
    inputs += [f"{k}={v!r}" for k, v in (("axes", recipe.axes), ("spacing", recipe.spacing)) if v]
    return "\n".join([*lines, "]", f"result = nr.restore({', '.join(inputs)})", ""])


def _entry(step: Method) -> dict[str, Any]:
    values = {field.name: getattr(step, field.name) for field in dataclasses.fields(step)}
    return {"method": step.key} | {
        name: value.name if isinstance(value, StoredImage) else value
        for name, value in values.items()
        if value is not None
    }


def _images(table: Any) -> dict[str, StoredImage]:
    """Unpack the images that the steps name. Each is stored once, however many use it."""
    try:
        return {name: StoredImage.unpacked(packed) for name, packed in table.items()}
    except (AttributeError, ValueError):
        raise InputError('Its "images" are damaged. Save the recipe again.') from None


def _made_on_entry(made_on: MadeOn | None) -> dict[str, Any] | None:
    if made_on is None:
        return None
    channels = [summary and summary._asdict() for summary in made_on.channels]
    return {"shape": made_on.shape, "channels": channels}


def _made_on(entry: Any) -> MadeOn | None:
    if entry is None:
        return None
    try:
        channels = tuple(
            None if c is None else ChannelSummary(*(float(c[k]) for k in ChannelSummary._fields))
            for c in entry["channels"]
        )
        if channels:
            return MadeOn(tuple(map(int, entry["shape"])), channels)
    except (KeyError, TypeError, ValueError, OverflowError):
        pass
    raise InputError('"made_on" does not describe an image. Remove it, or save the recipe again.')


def _with_limit_marked(step: Method, request: Sequence[Method]) -> Method:
    """Migrate a step of format 1, where only the request tells whether a limit was measured."""
    if not isinstance(step, Limited) or (limit := getattr(step, step.limit_field)) is None:
        return step
    asked = [getattr(other, step.limit_field) for other in request if type(other) is type(step)]
    return step if limit in asked else step.with_measured_limit(limit)


def _steps(document: dict[str, Any], key: str, images: dict[str, StoredImage]) -> list[Method]:
    entries = document.get(key)
    if not (isinstance(entries, list) and entries and all(isinstance(e, dict) for e in entries)):
        raise InputError(f'"{key}" must be a list of steps, such as [{{"method": "rof"}}].')
    _check_length(len(entries))
    steps = []
    for entry in entries:
        values = {k: images.get(v, v) if isinstance(v, str) else v for k, v in entry.items()}
        name = values.pop("method", None)
        if not isinstance(name, str) or name not in METHODS:
            raise InputError(f"There is no method {name!r:.60}. Choose from {', '.join(METHODS)}.")
        steps.append(from_mapping(METHODS[name], values, f"The method {name}"))
    return steps


def _check_length(steps: int) -> None:
    if steps > MAX_STEPS:
        raise InputError(
            f"A recipe can have {MAX_STEPS:,} steps, but this has {steps:,}. "
            "Remove those that are repeated."
        )


def _check_objects(blocks: Iterable[bytes]) -> None:
    """Count braces before parsing, which would take many times the file's size in memory."""
    if any(n > MAX_OBJECTS for n in accumulate(block.count(b"{") for block in blocks)):
        raise InputError(
            f"A recipe can have {MAX_STEPS:,} steps, but this has far more entries. "
            "Choose another file, or save the recipe again."
        )


def _decoded(raw: bytes) -> str:
    """Read text as Notepad may have saved it: UTF-8 or UTF-16, with a mark or not, or ANSI."""
    try:
        return raw.decode(json.detect_encoding(raw)).lstrip("\ufeff")
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for key, value in pairs:
        if key in values:
            raise InputError(f"{key!r:.60} is given twice. Remove one.")
        values[key] = value
    return values
