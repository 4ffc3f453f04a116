"""One scene on its way to one output: whether it is still to do, and what became of it."""

import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from ..core.progress import Callback
from ..files.image_file import ImageFile
from ..pipeline.executor import Executor
from . import early_outputs
from .file_job import Checker, FileJob, table_path
from .fingerprints import document_of, origin_of, sizes_and_dates
from .report import ALREADY, DONE, Row


@dataclass(frozen=True)
class SceneTask:
    """An opened image, with the files that it came from as they were then."""

    job: FileJob
    image: ImageFile
    files: list[Path]  # the one that was given, then the rest of its set
    sizes_and_dates: int
    origin: dict[str, Any]  # goes into the output
    output: Path
    table_stem: Path

    def run(
        self, executor: Executor, callback: Callback, keep: Callable[[Row], None], checker: Checker
    ) -> Row:
        """Write the output unless it is there, and return its part of the report's row.

        ``keep`` gets that part just before the output takes its name.
        """
        if (already := self._already_done()) is not None:
            tables = origin_of(self.output).get("tables", ())
            if not all(table_path(self.table_stem, name).exists() for name in tables):
                self.job.write_tables_again(self.image, self.table_stem, executor, callback)
            return already
        started = time.perf_counter()
        self.output.parent.mkdir(parents=True, exist_ok=True)
        details = self.job.run(
            self.image, self.output, self.table_stem, self.origin, executor, callback,
            self._check_again, lambda own: keep({"status": DONE, **own}), checker,
        )  # fmt: skip
        return {"status": DONE, "seconds": round(time.perf_counter() - started, 2), **details}

    def _already_done(self) -> Row | None:
        """Recognize an output that is there, or refuse to replace it."""
        if self.job.options.overwrite or not os.path.lexists(self.output):
            return None
        document = document_of(self.output)
        if {k: v for k, v in document.get("source", {}).items() if k != "tables"} == self.origin:
            return {"status": ALREADY}
        if (
            early_outputs.is_early(document)
            and self.origin["scene"] == 1
            and early_outputs.was_made_from(document, self.files[0], self.job)
        ):
            note = early_outputs.judge_by_date(self.files, self.output)
            return {"status": ALREADY, "notes": note}
        raise InputError(
            f"{self.output.name} already exists, and was not made from this file as it is now, "
            "with these settings. Choose another folder, or tick Overwrite (--overwrite)."
        )

    def _check_again(self) -> None:
        """Before the output takes its name, notice what other programs did in the meantime."""
        if sizes_and_dates(self.files) != self.sizes_and_dates:
            raise InputError(
                "It changed while it was being restored. Wait until it is fully saved or copied, "
                "and run again."
            )
        self._already_done()
