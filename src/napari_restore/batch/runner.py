"""Restoring files and folders. The Batch dock and `napari-restore run` both come here."""

import errno
import math
import threading
import time
from bisect import insort
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from ..core.errors import InputError
from ..core.notes import Caution
from ..core.progress import Callback, Monitor, Progress, Stopped
from ..core.threads import in_order
from ..files.atomic import clear_abandoned_drafts
from ..pipeline.executor import Executor
from ..solvers.driver import Run
from .clock import Clock
from .cluster import Cluster, executor_at
from .contact_sheet import write_contact_sheet
from .file_job import FileJob, check_always
from .fingerprints import files_of, fingerprint_of_input, fingerprint_of_settings, sizes_and_dates
from .folder_values import with_folder_values
from .helpers import Helpers
from .like_images import LikeImages
from .listing import Listing
from .naming import OutputNames
from .report import (
    CONTACT_SHEET,
    DONE,
    FAILED,
    PASSED_OVER,
    REPORT,
    Report,
    Row,
    label,
    not_written,
)
from .scene_task import SceneTask

SMALL_IMAGE = 2**22  # values; such images go side by side, and a larger one gets all the threads
SAVE_SECONDS = 5.0  # between savings of the report
LONG_REPORT = 250  # rows. All are written each time, so a longer one is saved less often
# Readers turn their own failures into InputError, so these come from writing.
WRITE_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EROFS, errno.EACCES, errno.EPERM)


def run_batch(
    inputs: Sequence[Path], folder: Path, job: FileJob, callback: Callback | None = None,
    finished: Callable[[Row], object] = lambda row: None,
) -> Report:  # fmt: skip
    """Restore each scene of each input into the folder. One that fails is reported."""
    options = job.options
    listing = Listing(inputs, folder, options.recursive, options.series, options.name_pattern)
    names, clock = (
        OutputNames(listing.images, job.options.format, listing.stacks),
        Clock(len(listing.images), callback),
    )
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"The folder {folder} cannot be made ({error.strerror}). Choose another."
        ) from None
    with executor_at(job.options.scheduler, clock.checkpoint) as executor:
        run = Run(Monitor(lambda progress: clock.checkpoint(progress.stage)))
        job, saved = with_folder_values(job, listing, names, folder, executor, run)
        clock.restart()
        batch = _Batch(listing, names, folder, job, clock, finished)
        batch.report.pooled_recipe = saved if job.traits else None
        try:
            if isinstance(executor, Cluster):
                _keep_busy(batch.calls(), executor)
            else:
                _work_here(batch.calls(), clock)
            if job.options.report:
                batch.write_contact_sheet()
        finally:
            batch.end()
    return batch.report


class _Call(NamedTuple):
    make: Callable[[Executor], None]
    is_small: bool


class _Batch:
    """Opens the inputs in order, and records what becomes of each scene."""

    def __init__(
        self, listing: Listing, names: OutputNames, folder: Path, job: FileJob, clock: Clock,
        finished: Callable[[Row], object],
    ) -> None:  # fmt: skip
        self._paths, self._folder, self._job = list(listing.images), folder, job
        self._names, self._places = names, {str(path): k for k, path in enumerate(self._paths)}
        self._listing = listing
        self._settings = fingerprint_of_settings(job)
        # Each file of a set, with the input that led to it.
        self._opened_with: dict[Path, Path] = {}
        self._finished, self._recording, self._saved = finished, threading.Lock(), time.monotonic()
        self._like_images = LikeImages() if job.traits else None  # only pooled values are shared
        self.clock = clock
        self.report = Report(
            folder / REPORT, [_passed_over(*p) for p in listing.passed_over.items()]
        )
        self.report.cautions = [note for note in job.notes if isinstance(note, Caution)]

    def calls(self) -> Iterator[_Call]:
        """Yield a call for each scene. A file is opened only once its turn has come."""
        for folder in {self._folder, *self._listing.images.values()}:
            clear_abandoned_drafts(folder)  # before the room on the disk is measured
        for number, path in enumerate(self._paths, 1):
            place = f"({number} of {len(self._paths)})"
            if (first := self._opened_with.get(path.resolve())) is not None:
                reason = (
                    f"It belongs to one set of files with {first.name}; see the result of that."
                )
                self._record(_passed_over(path, reason), 1)
                continue
            try:
                tasks = self._open(path, partial(self.clock.checkpoint, f"{path.name} {place}"))
            except Stopped:
                raise
            except Exception as error:
                self._record(self._row(path, self._names.of(path)) | _failure(error), 1)
                continue
            for scene, task in enumerate(tasks, 1):
                row = self._row(path, task.output)
                if len(tasks) > 1:
                    name = task.image.acquisition.name
                    row["scene"] = f"{scene} ({name})" if name else str(scene)
                restore = partial(self._restore, task, row, place, 1 / len(tasks))
                yield _Call(restore, math.prod(task.image.data.shape) <= SMALL_IMAGE)

    def write_contact_sheet(self) -> None:
        """Write the page of thumbnails."""
        self.report.sum_up()  # first, so that being killed now loses no notes
        path = self.report.contact_sheet = self._folder / CONTACT_SHEET
        try:
            write_contact_sheet(
                self.report, path, self._job.options.axes, self.clock.checkpoint, self._listing.read
            )
        except OSError as error:
            self.report.sheet_unsaved = not_written(error)

    def end(self) -> None:
        """Stop what still runs, and write the report."""
        self.clock.stopped = True
        with self._recording:
            self.report.sum_up()

    def _open(self, path: Path, checkpoint: Callable[[], None]) -> list[SceneTask]:
        checkpoint()
        if not path.exists():
            raise InputError("It does not exist. Check the name and the folder.")
        given = path.absolute()  # a worker has a current folder of its own
        before = sizes_and_dates([given])
        images = self._listing.read(path)
        files = files_of(path, images)
        self._names.protect(files)
        self._opened_with |= {
            member.resolve(): path for image in images for member in image.members
        }
        state = sizes_and_dates(files) if len(files) > 1 else before
        content = fingerprint_of_input(files, checkpoint)
        origin = {"name": path.name, "content": content, "settings": self._settings}
        tasks = []
        for scene, image in enumerate(images, 1):
            output, own = self._names.of(path, scene), origin | {"scene": scene}
            stem = self._names.table_stem(output)
            tasks.append(SceneTask(self._job, image, files, state, own, output, stem))
        return tasks

    def _restore(
        self, task: SceneTask, row: Row, place: str, share: float, executor: Executor
    ) -> None:
        callback = self.clock.following(f"{label(row)} {place}", share)
        if callback(Progress("Reading", 0.0)):
            raise Stopped
        like = self._like_images
        checker = partial(like.check, Path(row["input"]), label(row)) if like else check_always
        try:
            self._names.check(task.output)
            outcome = task.run(
                executor, callback, lambda own: self.report.set_aside(row | own), checker
            )
        except Stopped:
            raise
        except Exception as error:  # a broken chunk, a full disk, a lost cluster: the rest go on
            outcome = _failure(error)
            if isinstance(error, OSError) and error.errno in WRITE_ERRORS:
                outcome["notes"] = f"Its result {not_written(error)}"
            self.report.take_back(row)
        self._record(row | outcome, share)

    def _row(self, path: Path, output: Path) -> Row:
        return {"input": str(path), "output": output.relative_to(self._folder).as_posix()}

    def _record(self, row: Row, share: float) -> None:
        with self._recording:
            insort(self.report.rows, row, key=lambda row: self._places.get(row["input"], -1))
            self.clock.advance(share, worked=row["status"] == DONE)
            pause = SAVE_SECONDS * max(len(self.report.rows) / LONG_REPORT, 1)
            if time.monotonic() - self._saved > pause:
                self.report.save()
                self._saved = time.monotonic()
            self._finished(row)


def _work_here(calls: Iterator[_Call], clock: Clock) -> None:
    helpers = Helpers(clock)

    def make_beside_others(call: _Call) -> None:
        with helpers.lent() as executor:
            call.make(executor)

    try:
        for is_small, alike in groupby(calls, lambda call: call.is_small):
            if is_small:
                list(in_order(make_beside_others, alike, meanwhile=clock.checkpoint))
            else:
                for call in alike:
                    call.make(Executor())
    finally:
        helpers.end()


def _keep_busy(calls: Iterator[_Call], cluster: Cluster) -> None:
    """Keep a cluster busy, without opening more files than it can work on."""
    width = cluster.count
    pool = ThreadPoolExecutor(width)
    running: set[Future[None]] = set()
    try:
        for call in calls:
            running.add(pool.submit(call.make, cluster))
            if len(running) >= width:
                ended, running = wait(running, return_when=FIRST_COMPLETED)
                for future in ended:
                    future.result()
        for future in running:
            future.result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _passed_over(path: Path, reason: str) -> Row:
    return {"input": str(path), "status": PASSED_OVER, "notes": reason}


def _failure(error: Exception) -> Row:
    unforeseen = f"It could not be read, restored or written ({type(error).__name__}: {error})."
    return {"status": FAILED, "notes": str(error) if isinstance(error, InputError) else unforeseen}
