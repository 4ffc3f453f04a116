"""What a batch measures over all of its images before it restores any, such as a flat field."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ..core.errors import InputError
from ..files.atomic import atomic
from ..files.recipes import from_document, read_document, to_document, to_text
from ..pipeline.executor import Executor
from ..pipeline.plan import measured_over
from ..pipeline.source import Source
from ..solvers.driver import Run
from .file_job import FileJob
from .fingerprints import fingerprint_of_settings
from .listing import Listing
from .report import FOLDER_VALUES


def with_folder_values(
    job: FileJob, listing: Listing, folder: Path, executor: Executor, run: Run
) -> FileJob:
    """Fill in those values. They are saved, so that a resumed batch treats the rest alike."""
    if not any(step.measures_folder and step.has_automatic_values for step in job.recipe):
        return job
    saved, origin = folder / FOLDER_VALUES, {"settings": fingerprint_of_settings(job)}
    with suppress(OSError, InputError, AttributeError):  # then they are measured again
        if not job.options.overwrite and (document := read_document(saved)).get("source") == origin:
            return replace(job, recipe=from_document(document))

    def sources() -> Iterator[Source]:
        for path in listing.images:
            with suppress(InputError):  # it fails again, and is reported, when its turn comes
                yield from map(job.source, listing.read(path))

    recipe = measured_over(job.recipe, sources, executor, run)
    with atomic(saved) as draft:
        draft.write_text(to_text(to_document(recipe) | {"source": origin}), encoding="utf-8")
    return replace(job, recipe=recipe)
