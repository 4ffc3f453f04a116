"""What a batch measures over all of its images before it restores any.

That is a flat field and, if they are pooled, the values of every step that is not a correction.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from ..core.errors import InputError
from ..core.notes import Caution, Note, listed
from ..core.progress import Monitor, Stopped
from ..files.atomic import atomic
from ..files.recipes import from_document, read_document, to_document, to_text
from ..pipeline.executor import Executor
from ..pipeline.plan import measured_over, pooled_over
from ..pipeline.pool import Member, Pool, most_alike
from ..pipeline.source import Source
from ..solvers.driver import Run
from .file_job import FileJob
from .fingerprints import files_of, fingerprint_of_input, fingerprint_of_settings, origin_of
from .listing import Listing
from .naming import OutputNames
from .report import FOLDER_VALUES

CHOOSING = "Choosing values for all the images"
UNCHECKED = (
    "An earlier version measured this folder, and did not check what it found. To measure it "
    "again, tick Overwrite (--overwrite)."
)


class _Saved(NamedTuple):
    job: FileJob
    inputs: frozenset[str]  # the fingerprints of those that were pooled


def with_folder_values(
    job: FileJob, listing: Listing, names: OutputNames, folder: Path, executor: Executor, run: Run
) -> tuple[FileJob, Path | None]:
    """Fill in those values, with their notes, and save them so that the rest is treated alike."""
    if job.options.pooled:
        job = replace(job, recipe=job.recipe.anew())
        if own := dict.fromkeys(
            s.title for s in job.recipe if s.corrects and not s.measures_folder
        ):
            run.notes.tell("not_pooled", f"Measured in each image, not pooled: {listed([*own])}.")
            job = replace(job, notes=tuple(run.notes))
    pools = job.options.pooled and not all(step.corrects for step in job.recipe)
    if not (pools or any(s.measures_folder and s.has_automatic_values for s in job.recipe)):
        return job, None
    inputs, members = _survey(job, listing, run) if pools else (frozenset(), [])
    if pools and not members:
        return job, None  # each input fails again, and is reported, when its turn comes
    path, saved = _saved_for(job, listing, inputs, names, folder, run)
    earlier = saved.job if saved and not job.options.overwrite else None
    if saved and earlier and (added := inputs - saved.inputs):
        raise InputError(
            f"The results in {folder.name} were made with values pooled without {len(added)} of "
            "these images. To pool them all, tick Overwrite (--overwrite). To keep the earlier "
            f"values, use {path.name} as the recipe, with the same values."
        )
    if earlier and (pools or UNCHECKED in earlier.notes or not _failed_channels(earlier)):
        return earlier, path
    measured = _pooled(job, members, executor, run) if pools else _flat(job, listing, executor, run)
    if earlier and _failed_channels(earlier) <= _failed_channels(measured):
        return earlier, path  # nothing is gained, and the channels that succeeded stay alike
    notes = [[n.text, n.code, n.channel, isinstance(n, Caution)] for n in measured.notes]
    source = {"settings": fingerprint_of_settings(job), "folders": _count_of_folders(listing)}
    source |= {"inputs": sorted(inputs), "traits": measured.traits} if pools else {}
    with atomic(path) as draft:
        document = to_document(measured.recipe) | {"source": source | {"notes": notes}}
        draft.write_text(to_text(document), encoding="utf-8")
    return measured, path


def _flat(job: FileJob, listing: Listing, executor: Executor, run: Run) -> FileJob:
    def sources() -> Iterator[Source]:
        for image in listing.images:
            with suppress(InputError):  # it fails again, and is reported, when its turn comes
                yield from map(job.source, listing.read(image))

    recipe = measured_over(job.recipe, sources, executor, run)
    return replace(job, recipe=recipe, notes=tuple(run.notes))


def _pooled(job: FileJob, members: list[Member], executor: Executor, run: Run) -> FileJob:
    text = f"The values were pooled from {len(members)} image{'s' * (len(members) > 1)}."
    run.notes.tell("pooled", text)
    recipe = job.recipe
    if any(step.measures_folder and step.has_automatic_values for step in recipe):
        recipe = measured_over(recipe, lambda: (each.open() for each in members), executor, run)
    # The stage that the planning names is that of one image.
    choosing = Run(Monitor(lambda _: replace(run, stage=CHOOSING).checkpoint()), notes=run.notes)
    recipe = pooled_over(recipe, Pool(members, choosing.checkpoint), job.inputs, executor, choosing)
    # The steps now hold what was made of a PSF.
    return replace(job, recipe=recipe, inputs={}, notes=tuple(run.notes), traits=members[0].traits)


def _survey(job: FileJob, listing: Listing, run: Run) -> tuple[frozenset[str], list[Member]]:
    """Look at each input in turn. Return the fingerprints and the scenes of those to be pooled."""

    def reopen(path: Path, scene: int) -> Source:
        return job.source(listing.read(path)[scene])

    found: dict[Member, str] = {}
    seen: set[Path] = set()  # the files of a set all lead to the same image
    for number, path in enumerate(listing.images, 1):
        if path.resolve() in seen:
            continue
        sampling = replace(run, stage=f"Sampling {path.name} ({number} of {len(listing.images)})")
        sampling.checkpoint()
        with _unless_unreadable():
            images = listing.read(path)
            seen |= {member.resolve() for image in images for member in image.members}
            content = fingerprint_of_input(files_of(path, images), sampling.checkpoint)
            for scene, image in enumerate(images):
                with _unless_unreadable():
                    member = Member.of(job.source(image), partial(reopen, path, scene), job.recipe)
                    found[member] = content
    members = most_alike(list(found)) if found else []
    return frozenset(found[member] for member in members), members


@contextmanager
def _unless_unreadable() -> Iterator[None]:
    """Pass over an input that fails. It fails again, and is reported, when its turn comes."""
    try:
        yield
    except Stopped:
        raise
    except Exception:  # each format fails in its own way
        return


def _saved_for(
    job: FileJob, listing: Listing, inputs: frozenset[str], names: OutputNames, folder: Path,
    run: Run,
) -> tuple[Path, _Saved | None]:  # fmt: skip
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
            pooled = frozenset(source.get("inputs", ()))
            if source["settings"] != asked or bool(pooled) != bool(inputs):
                continue
            saved = replace(job, recipe=from_document(document), notes=_notes_in(source))
            if pooled:
                saved = replace(saved, inputs={}, traits=tuple(source["traits"]))
                if pooled == inputs:
                    return path, _Saved(saved, pooled)
            folders = _count_of_folders(listing)
            if pooled or folders <= source.get("folders", folders):
                used = used or _settings_in_use(listing, names, run)
                if fingerprint_of_settings(saved) == used:
                    return path, _Saved(saved, pooled)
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
