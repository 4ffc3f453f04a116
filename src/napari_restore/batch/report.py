"""What a batch did: a summary for the screen, and a table beside the results."""

import hashlib
import os
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..core.notes import Caution, Note
from ..files.atomic import remedy_for
from ..files.tables import read_table, write_table
from .figures import CHECKED, FIGURES, OF_CHANNEL, STANDS_OUT, with_outliers
from .like_images import LIKE
from .subfolders import Group, groups_in, verdicts

REPORT = "napari-restore-report.csv"
CONTACT_SHEET = "napari-restore-report.html"
SUBFOLDERS = "napari-restore-subfolders.csv"
FOLDER_VALUES = "napari-restore-folder-recipe{}.json"  # with -2 for a second folder of inputs
SET_ASIDE = ".napari-restore-row-{}.csv"  # a row that the table does not have yet
DONE, ALREADY, FAILED, PASSED_OVER = "done", "already done", "failed", "passed over"
COLUMNS = (
    "input",
    "output",
    "status",
    "seconds",
    "converged",
    "clipped",
    "notes",
    "scene",
    "warnings",
    *FIGURES,
    STANDS_OUT,
    CHECKED,
)
# What is known only to the run that did the work.
OUTCOME = ("converged", "clipped", "notes", "warnings", *FIGURES, CHECKED)
UNMARKED = "An earlier version made this result, and did not mark its warnings. Read its notes."
NO_RECORD = Caution("The notes of the run that made this result are lost, with any warnings.")
NAMED_IN_SUMMARY = 5  # of what was passed over; the table names all

Row = dict[str, Any]


@dataclass
class Report:
    """One row for each output, and for each thing that gave none."""

    path: Path
    rows: list[Row] = field(default_factory=list)
    unsaved: str = ""  # why the table could not be written
    contact_sheet: Path | None = None  # the page of thumbnails, if one was asked for
    sheet_unsaved: str = ""  # why that could not be written
    cautions: list[str] = field(default_factory=list)  # about all the images together
    pooled_recipe: Path | None = None
    # What `sum_up` found, also of the images that were already done.
    warned: list[Row] = field(default_factory=list)
    unchecked: int = 0  # the images that were left out for being like others
    groups: list[Group] = field(default_factory=list)
    verdicts: list[Note] = field(default_factory=list)  # on those groups

    @property
    def failures(self) -> list[str]:
        """Each image that failed, with the reason."""
        return [f"{label(row)}: {row['notes']}" for row in self.rows if row["status"] == FAILED]

    @property
    def notes(self) -> list[str]:
        """What the table says of the rest."""
        others = [row for row in self.rows if row["status"] != FAILED and row.get("notes")]
        return [f"{label(row)}: {row['notes']}" for row in others]

    @property
    def succeeded(self) -> bool:
        """Whether every image is done, and the reports are written."""
        return not (self.failures or self.unsaved or self.sheet_unsaved)

    def with_earlier_notes(self) -> list[Row]:
        """Return the rows, with what the table says of the images that were already done."""
        # By output, since the same input may have been given by another path.
        earlier = {
            row.get("output"): {k: v for k, v in row.items() if k in OUTCOME or OF_CHANNEL.match(k)}
            for row in self._table(self._waiting())
            if row.get("status") == DONE
        }
        rows = [
            row | earlier.get(row["output"], {}) if row["status"] == ALREADY else row
            for row in self.rows
        ]
        return with_outliers(rows)

    def save(self) -> None:
        """Write the table. A full disk, or a spreadsheet that holds it, must not end the batch."""
        try:
            if self.rows:
                waiting = self._waiting()
                write_table(self.path, with_outliers(_merged(self._table(waiting), self.rows)))
                for path in waiting:
                    path.unlink(missing_ok=True)
            self.unsaved = ""
        except OSError as error:
            self.unsaved = not_written(error)

    def sum_up(self) -> None:
        """Save the table, find the images with warnings, and compare the subfolders."""
        self.save()
        try:
            rows = [row for row in self.with_earlier_notes() if row["status"] in (DONE, ALREADY)]
            self.warned = [row for row in rows if cautions_of(row)]
            self.unchecked = sum(row.get(CHECKED, "").startswith(LIKE) for row in rows)
            self.groups = groups_in(rows)
            self.verdicts = verdicts(self.groups)
            path = self.path.with_name(SUBFOLDERS)
            if self.groups:
                write_table(path, [group.row() for group in self.groups])
            else:
                path.unlink(missing_ok=True)  # it would describe another run
        except OSError as error:
            self.unsaved = not_written(error)

    def set_aside(self, row: Row) -> None:
        """Store a row before its output takes its name, so that a killed run loses no warning."""
        with suppress(OSError):  # the table may still be written
            write_table(self._place_of(row), [row])

    def take_back(self, row: Row) -> None:
        """Forget the row of an output that did not take its name."""
        with suppress(OSError):
            self._place_of(row).unlink()

    def _place_of(self, row: Row) -> Path:
        key = hashlib.sha256(os.fsencode(row["output"])).hexdigest()[:16]
        return self.path.with_name(SET_ASIDE.format(key))

    def _waiting(self) -> dict[Path, Row]:
        """Read the rows that were set aside, for the outputs that are there."""
        folder, rows = self.path.parent, {}
        for path in folder.glob(SET_ASIDE.format("*")):
            with suppress(OSError, KeyError, ValueError):  # another run has taken it
                (row,) = read_table(path)
                if (folder / row["output"]).exists():
                    rows[path] = row
        return rows

    def _table(self, waiting: dict[Path, Row]) -> list[Row]:
        rows = [*read_table(self.path), *waiting.values()]
        return [{"warnings": UNMARKED} | row if row.get("status") == DONE else row for row in rows]

    def __str__(self) -> str:
        said = [f"Warning: {n}" if isinstance(n, Caution) else n for n in self.verdicts]
        said += [f"The pooled values are in {self.pooled_recipe}."] * bool(self.pooled_recipe)
        return "\n".join([self.summary(), *said])

    def summary(self, with_paths: bool = True) -> str:
        """Count the outcomes and the warnings, and say what became of the reports."""
        counts = Counter(row["status"] for row in self.rows)
        text = ", ".join(
            f"{counts[status]} {status}"
            for status in (DONE, ALREADY, FAILED, PASSED_OVER)
            if counts[status]
        )
        passed = [label(row) for row in self.rows if row["status"] == PASSED_OVER]
        text += f" ({first_few(passed)})" if passed else ""
        text += f"; {len(self.warned)} with warnings" if self.warned else ""
        if self.unchecked:
            text += f"; {self.unchecked} not checked, being like images that were"
        if any(isinstance(note, Caution) for note in self.verdicts):
            text += "; a warning about the subfolders"
        clipped = sum(row.get("clipped", 0) for row in self.rows)
        text += f"; {clipped:,} values were clipped" if clipped else ""
        if odd := [label(row) for row in with_outliers(self.rows) if row[STANDS_OUT]]:
            text += f"; unlike the rest: {first_few(odd)}"
        text += "".join(f". {caution.removesuffix('.')}" for caution in self.cautions)
        if self.unsaved:
            return f"{text}. The report {self.path} {self.unsaved}"
        text += f". The report is {self.path}." if with_paths else "."
        if self.sheet_unsaved:
            return f"{text} {self.contact_sheet} {self.sheet_unsaved}"
        shows_sheet = with_paths and self.contact_sheet
        return f"{text} For pictures, open {self.contact_sheet}." if shows_sheet else text


def not_written(error: OSError) -> str:
    """Word the cause and the remedy, to follow the name of a file."""
    return f"could not be written ({error.strerror or error}). {remedy_for(error)}"


def cautions_of(row: Row) -> list[Caution]:
    """List a row's warnings. Its values may be text, if they were read back from the table."""
    if "converged" not in row:
        return [NO_RECORD]
    cautions = [Caution(line) for line in row.get("warnings", "").splitlines()]
    if row[STANDS_OUT]:
        cautions.append(Caution(row[STANDS_OUT]))
    if str(row["converged"]).lower() == "false":
        cautions.append(Caution("It reached the iteration limit before it had converged."))
    if str(row.get("clipped", "")) not in ("", "0"):
        cautions.append(Caution(f"Values clipped to fit the input's type: {row['clipped']}."))
    return cautions


def label(row: Row) -> str:
    """Name a row's image: its file, and its scene if it has one."""
    name = Path(row["input"]).name
    return f"{name}, scene {row['scene']}" if row.get("scene") else name


def first_few(names: list[str]) -> str:
    """List some names, and count the rest."""
    more = len(names) - NAMED_IN_SUMMARY
    return ", ".join(names[:NAMED_IN_SUMMARY]) + (f" and {more} more" if more > 0 else "")


def _merged(earlier: list[Row], rows: list[Row]) -> list[Row]:
    """Keep what earlier runs into this folder reported of the outputs that still stand."""
    seen = {Path(row["input"]) for row in rows}
    seen |= {folder for path in seen for folder in path.parents}
    merged = {
        (row.get("input", ""), row.get("output", "")): row
        for row in earlier
        if row.get("status") == DONE or Path(row.get("input", "")) not in seen
    }
    for row in rows:
        key = (row["input"], row.get("output", ""))
        if row["status"] != ALREADY or key not in merged:
            merged[key] = row
    return [dict.fromkeys(COLUMNS, "") | merged[key] for key in sorted(merged)]
