"""Recognizing the outputs of version 0.1, whose fingerprints say less than today's.

It hashed the two ends of a file, or the path of a zarr folder, and every field that it knew.
"""

import hashlib
import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..files.atomic import last_change
from ..files.recipes import as_format_1
from .file_job import FileJob

END_BYTES, DIGITS = 2**20, 16
BY_DATE = (
    "An earlier version made this result, and recorded only part of its input. The input counts "
    "as unchanged because it is older than the result."
)


def is_early(document: dict[str, Any]) -> bool:
    """Say whether an output's recipe has the fingerprints of version 0.1."""
    return "order" in document.get("source", {})


def was_made_from(document: dict[str, Any], path: Path, job: FileJob) -> bool:
    """Say whether all that the output recorded agrees with this input and these settings."""
    stored = [*document["steps"], *document["request"]]
    order = _fingerprint_of_order(job, [as_format_1(step, stored) for step in job.recipe])
    origin = {"name": path.name, "fingerprint": _fingerprint_of_ends(path), "order": order}
    return bool(document["source"] == origin)


def judge_by_date(inputs: list[Path], output: Path) -> str:
    """Compare dates where the fingerprint is incomplete. Returns a note, or refuses."""
    first, *others = inputs
    if not others and first.is_file() and first.stat().st_size <= 2 * END_BYTES:
        return ""  # its two ends are all of it
    if max(map(last_change, inputs)) > last_change(output):
        raise InputError(
            f"It was edited or copied after an earlier version made {output.name}, which may "
            "therefore be out of date. Delete that result, or tick Overwrite (--overwrite)."
        )
    return BY_DATE


def _fingerprint_of_ends(path: Path) -> str:
    if path.is_dir():
        return hashlib.sha256(os.fsencode(path.resolve())).hexdigest()[:DIGITS]
    size = path.stat().st_size
    with path.open("rb") as file:
        start = file.read(END_BYTES)
        file.seek(max(size - END_BYTES, len(start)))
        return f"{size}-{hashlib.sha256(start + file.read()).hexdigest()[:DIGITS]}"


def _fingerprint_of_order(job: FileJob, steps: list[dict[str, Any]]) -> str:
    asked, options = [steps, job.recipe.axes, job.recipe.spacing], job.options
    digest = hashlib.sha256(
        json.dumps([asked, options.dtype, options.depth, options.axes]).encode()
    )
    for array in (job.mask, job.inputs.get("psf")):
        digest.update(array.tobytes() if isinstance(array, np.ndarray) else repr(array).encode())
    return digest.hexdigest()[:DIGITS]
