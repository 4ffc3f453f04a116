"""What a batch measures over all of its images before it restores any, such as a flat field."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from ..core.notes import Caution, Note
from ..files.atomic import atomic
from ..files.recipes import from_document, read_document, to_document, to_text
from ..pipeline.executor import Executor
from ..pipeline.plan import measured_over
from ..pipeline.source import Source
from ..solvers.driver import Run
from .file_job import FileJob
from .fingerprints import files_of, fingerprint_of_input, fingerprint_of_settings, origin_of
from .listing import Listing
from .naming import OutputNames
from .report import FOLDER_VALUES

UNCHECKED = (
    "An earlier version measured this folder, and did not check what it found. To measure it "
    "again, ask to overwrite (--overwrite)."
)


def with_folder_values(
    job: FileJob, listing: Listing, names: OutputNames, folder: Path, executor: Executor, run: Run
) -> FileJob:
    """Fill in those values, with their notes. They are saved, so that the rest is treated alike."""
    if not any(step.measures_folder and step.has_automatic_values for step in job.recipe):
        return job
    path, earlier = _saved_for(job, listing, names, folder, run)
    if job.options.overwrite:
        earlier = None
    if earlier and (UNCHECKED in earlier.notes or not _failed_channels(earlier)):
        return earlier

    def sources() -> Iterator[Source]:
        for image in listing.images:
            with suppress(InputError):  # it fails again, and is reported, when its turn comes
                yield from map(job.source, listing.read(image))

    recipe = measured_over(job.recipe, sources, executor, run)
    measured = replace(job, recipe=recipe, notes=tuple(run.notes))
    if earlier and _failed_channels(earlier) <= _failed_channels(measured):
        return earlier  # nothing is gained, and the channels that succeeded stay alike
    notes = [[n.text, n.code, n.channel, isinstance(n, Caution)] for n in measured.notes]
    source = {"settings": fingerprint_of_settings(job), "folders": _count_of_folders(listing)}
    with atomic(path) as draft:
        document = to_document(recipe) | {"source": source | {"notes": notes}}
        draft.write_text(to_text(document), encoding="utf-8")
    return measured


def _saved_for(
    job: FileJob, listing: Listing, names: OutputNames, folder: Path, run: Run
) -> tuple[Path, FileJob | None]:
    """Find the file of the values with which these very images were begun, or else a free name."""
    asked, used = fingerprint_of_settings(job), None
    for number in count(1):
        path = folder / FOLDER_VALUES.format(f"-{number}" if number > 1 else "")
        if not path.exists():
            break
        # A damaged file is passed by, and the values are measured again.
        with suppress(OSError, ValueError, TypeError, KeyError, AttributeError):
            document = read_document(path)
            source = document["source"]
            saved = replace(job, recipe=from_document(document), notes=_notes_in(source))
            folders = _count_of_folders(listing)
            if source["settings"] == asked and folders <= source.get("folders", folders):
                used = used or _settings_in_use(listing, names, run)
                if fingerprint_of_settings(saved) == used:
                    return path, saved
    return path, None


def _settings_in_use(listing: Listing, names: OutputNames, run: Run) -> str | None:
    """Return the settings of the first output that was made from its input as that is now."""
    for path in listing.images:
        run.checkpoint()
        if (origin := origin_of(names.of(path))).get("name") == path.name:
            with suppress(InputError, OSError):
                files = files_of(path, listing.read(path))
                if origin.get("content") == fingerprint_of_input(files, run.checkpoint):
                    return str(origin["settings"])
    return None


def _notes_in(source: dict[str, Any]) -> tuple[Note, ...]:
    listed = source.get("notes", [[UNCHECKED, "folder_values", None, True]])
    return tuple((Caution if warns else Note)(*parts) for *parts, warns in listed)


def _failed_channels(job: FileJob) -> set[int | None]:
    return {note.channel for note in job.notes if isinstance(note, Caution)}


def _count_of_folders(listing: Listing) -> int:
    return len({path.absolute().parent for path in listing.images})
